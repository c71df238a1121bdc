import type { TemplateType } from '../model.js';
import { arrayLiteral, objectLiteral, type Code } from './layout.js';
import { quote } from './text.js';

/** A template literal type, as the runtime's matcher takes it. */
export function templateCode({ texts, holes }: TemplateType): Code {
  return objectLiteral([
    ['texts: ', arrayLiteral(texts.map(quote))],
    ['holes: ', arrayLiteral(holes.map(quote))],
  ]);
}
