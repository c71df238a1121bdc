import type { CodecType } from '../model.js';
import type { CodecContext, CodecDirection, CodecSite } from './codec-context.js';
import { call, objectLiteral, type Code, type Line } from './layout.js';
import { pascalCase, stringLiteral } from './text.js';

/** The statement that converts a value through a codec of the user's. */
export function userCodecBody(codecs: CodecContext, type: CodecType, site: CodecSite): Line[] {
  const directions: CodecDirection[] =
    site.direction === 'check' ? ['encode', 'decode'] : [site.direction];
  const wires = directions.map((direction) =>
    codecs.converter(type.wire, { direction, name: `${site.name}Wire` }),
  );
  const helper = codecs.helper(site, 'codec');
  return [['return ', call(helper, 'value', 'walk', 'key', useCode(codecs, type), ...wires), ';']];
}

/** Whether `value` is for this member of a union. JSON is told apart by its kind instead. */
export function userCodecTest(codecs: CodecContext, type: CodecType, site: CodecSite): Code {
  return call(codecs.helper(site, 'isOfCodec'), 'value', 'walk', useCode(codecs, type));
}

/** Only ever inside a function, so that the stub and the codecs file may import each other. */
function useCode({ scope }: CodecContext, { symbol, name, display, rank }: CodecType): Code {
  return objectLiteral([
    `codec: ${scope.useValue(symbol, `codecFor${pascalCase(name)}`)}`,
    `name: ${stringLiteral(name)}`,
    `type: ${stringLiteral(display)}`,
    ...(rank > 0 ? [`rank: ${rank}`] : []),
  ]);
}
