// Asks the compiler which values, written out as literals, have which types.

import fs from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import { Span, Token } from './codec-classes.js';

/** Those of `candidates` whose `value` compiles as a `source`, in the scope of the project's contract. */
export function compilingOf<Candidate extends { source: string; value: unknown }>(
  project,
  candidates: Candidate[],
): Candidate[] {
  const file = path.join(project.root, 'values.ts');
  let text = `${project.read('contract.ts')}\ndeclare const token: Token, span: Span;\n`;
  const ends = candidates.map(({ source, value }, index) => {
    text += `const value${index}: ${source} = ${literalOf(value)};\n`;
    return text.length;
  });
  fs.writeFileSync(file, text);
  const { compilerOptions } = JSON.parse(project.read('tsconfig.json'));
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, project.root);
  const program = ts.createProgram([file], options);
  const refused = new Set(
    program
      .getSemanticDiagnostics(program.getSourceFile(file))
      .map(({ start }) => ends.findIndex((end) => start < end)),
  );
  return candidates.filter((_, index) => !refused.has(index));
}

function literalOf(value: any): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(literalOf).join(', ')}]`;
  if (value instanceof Token) return 'token';
  if (value instanceof Span) return 'span';
  if (value instanceof Set || value instanceof Map)
    return `new ${value.constructor.name}(${literalOf([...value])})`;
  if (Buffer.isBuffer(value)) return 'Buffer.alloc(0)';
  if (ArrayBuffer.isView(value)) return `new ${value.constructor.name}(0)`;
  if (value instanceof Date || value instanceof URL || value instanceof RegExp)
    return `new ${value.constructor.name}('')`;
  const fields = Object.entries(value).map(
    ([name, field]) => `[${literalOf(name)}]: ${literalOf(field)}`,
  );
  return `{ ${fields.join(', ')} }`;
}
