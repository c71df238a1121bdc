import path from 'node:path';
import { ts } from 'ts-morph';
import { isInNodeModules, shownPath } from '../../paths.js';
import { declaredName, displayOf, isClassInstance, lineageOf } from '../symbols.js';
import { toIdentifier, toPascalCase } from '../types/names.js';
import type { CodecMatcher } from './matcher.js';

export interface HintContext {
  readonly checker: ts.TypeChecker;
  readonly matcher: CodecMatcher;
  readonly cwd: string;
  /** The codecs file, if there is one. */
  readonly file: string | undefined;
}

/** The codec to write for `type`, and why one that looks right does not apply. */
export function codecHint(context: HintContext, type: ts.Type, display: string): string {
  const { cwd, file } = context;
  const name = /^[\p{ID_Continue}$]+/u.exec(display)?.[0];
  // A class that is known only by an alias has no value of that name.
  const isNamed = name === nameOf(type) && isClassInstance(type);
  // `instanceof` cannot tell `Id<'user'>` from `Id<'order'>`.
  const isGeneric = display !== name;
  const test = isNamed ? `value instanceof ${name}${isGeneric ? ' && …' : ''}` : '…';
  let exportName = exportNameFor(isNamed && isGeneric ? toPascalCase(display) : name);
  while (context.matcher.codecs.some((codec) => codec.exportName === exportName)) exportName += '2';
  const place = file ? shownPath(file, cwd) : 'a file that --codecs names';
  const code =
    `export const ${exportName} = defineCodec<${display}, string>` +
    `({ is: (value) => ${test}, encode: (value) => …, decode: (text) => … });`;
  return `${nearMissOf(context, type)}Write a codec in ${place}, with defineCodec from 'amqp-remoting': ${code}`;
}

function nearMissOf({ checker, matcher, cwd }: HintContext, type: ts.Type): string {
  const symbol = symbolOf(type);
  const namesake = matcher.codecs.find((codec) => symbol && nameOf(codec.type) === nameOf(type));
  if (namesake && symbolOf(namesake.type) !== symbol) {
    const [theirs, ours] = [namesake.type, type].map((each) => fileOf(each, cwd));
    const [one, other] = [theirs, ours].map(
      (file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file ?? '')?.[1],
    );
    const advice =
      one === other
        ? 'If they are meant to be one, install one copy of the package, and make both files ES modules or both CommonJS. '
        : '';
    return `The codec ${namesake.exportName} is for the ${nameOf(type)} of ${theirs}, and this one is of ${ours}. ${advice}`;
  }
  const relative =
    namesake ??
    lineageOf(checker, type)
      .map((base) => matcher.codecFor(base))
      .find(Boolean);
  if (!relative) return '';
  return `The codec ${relative.exportName} makes a ${displayOf(checker, relative.type)}, which is not this type. `;
}

function symbolOf(type: ts.Type): ts.Symbol | undefined {
  const symbol = type.aliasSymbol ?? type.getSymbol();
  return symbol && symbol.flags & ts.SymbolFlags.TypeLiteral ? undefined : symbol;
}

function nameOf(type: ts.Type): string | undefined {
  const symbol = symbolOf(type);
  return symbol && declaredName(symbol);
}

function fileOf(type: ts.Type, cwd: string): string {
  const file = symbolOf(type)?.declarations?.[0]?.getSourceFile().fileName ?? '';
  const shown = shownPath(file, cwd).replaceAll(path.sep, '/');
  return isInNodeModules(file) ? shown.replace(/^(?:\.\.\/)+.*?(?=node_modules\/)/, '…/') : shown;
}

function exportNameFor(typeName = 'own'): string {
  const name = toIdentifier(typeName).replace(/^\p{Lu}+?(?=\p{Lu}?\p{Ll}|$)/u, (start) =>
    start.toLowerCase(),
  );
  const isKeyword = ts.identifierToKeywordKind(ts.factory.createIdentifier(name)) !== undefined;
  return isKeyword || name === typeName ? `${name}Codec` : name;
}
