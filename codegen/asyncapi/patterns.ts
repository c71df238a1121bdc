// Regular expressions for JSON Schema. They avoid Unicode properties, which many validators lack.

import type { IndexSignature, TemplateHole, TemplateType } from '../model.js';

const otherBases = '0[xX][0-9a-fA-F]+|0[oO][0-7]+|0[bB][01]+';

const holePatterns: Record<TemplateHole, string> = {
  string: '[\\s\\S]*',
  number: `(?:[+-]?(?:[0-9]+(?:\\.[0-9]*)?|\\.[0-9]+)(?:[eE][+-]?[0-9]+)?|${otherBases})`,
  bigint: `(?:-?(?:0|[1-9][0-9]*)|${otherBases})`,
  uppercase: '[^a-z]*',
  lowercase: '[^A-Z]*',
  capitalize: '(?:[^a-z][\\s\\S]*)?',
  uncapitalize: '(?:[^A-Z][\\s\\S]*)?',
};

/** A number as JavaScript prints it. */
const numberKey =
  '(?:0|NaN|-?(?:Infinity|(?:[1-9][0-9]*|(?:0|[1-9][0-9]*)\\.[0-9]*[1-9])(?:e[+-][0-9]+)?))';

/** Escapes no more than it must, since a needless escape is an error under the `u` flag. */
export function escapePattern(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** Not anchored. */
export function templatePattern({ texts, holes }: TemplateType): string {
  const patterns = holes.map((hole) => holePatterns[hole]);
  return texts.map((text, index) => escapePattern(text) + (patterns[index] ?? '')).join('');
}

/** Not anchored. */
export function keyPattern(key: IndexSignature['key']): string {
  if (key.kind === 'template') return templatePattern(key);
  return key.kind === 'number' ? numberKey : holePatterns.string;
}

/** Matches a whole text that fits `pattern` and none of `exceptions`. */
export function anchored(pattern: string, exceptions: readonly string[] = []): string {
  return exceptions.length === 0 ? `^${pattern}$` : `^(?!(?:${exceptions.join('|')})$)${pattern}$`;
}
