import type { TemplateType } from '../model.js';
import { arrayLiteral, objectLiteral, type Code } from './layout.js';
import { stringLiteral } from './text.js';

/** A template literal type, as the runtime's matcher takes it. */
export function templateCode({ texts, holes }: TemplateType): Code {
  return objectLiteral([
    ['texts: ', arrayLiteral(texts.map(stringLiteral))],
    ['holes: ', arrayLiteral(holes.map(stringLiteral))],
  ]);
}
