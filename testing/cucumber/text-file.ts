import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';

const maxFileBytes = 16 * 1024 * 1024;

export function readBytes(path: string): Buffer {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new Error(`There is no file ${path}.`);
  if (stats.size > maxFileBytes) throw new Error(`${path} is larger than 16 MiB.`);
  return readFileSync(path);
}

/** Reads UTF-8 or UTF-16, without the byte-order mark, and with `\n` ending every line. */
export function readTextFile(path: string): string {
  const bytes = readBytes(path);
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r+\n?/g, '\n');
  const unreadable = text.search(encoding === 'utf-8' && isUtf8(bytes) ? /\0/ : /[\0\uFFFD]/);
  if (unreadable === -1) return text;
  const line = text.slice(0, unreadable).split('\n').length;
  throw new Error(`${path}:${line} is neither UTF-8 nor UTF-16. Save the file as UTF-8.`);
}

/** Without a byte-order mark, UTF-16 shows in the zero half of a first character that is ASCII. */
export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return 'utf-8';
}
