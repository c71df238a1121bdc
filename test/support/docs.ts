import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './processes.js';

/** The code blocks of a page that start with a comment naming their file, by that name. */
export function snippets(page) {
  const text = readFileSync(join(root, page), 'utf8');
  const blocks = text.matchAll(/^```\w+\r?\n((?:\/\/|#) ([\w.-]+)\r?\n[^]*?)^```/gm);
  return Object.fromEntries([...blocks].map(([, code, file]) => [file, code]));
}
