// Reads a commit through git's plumbing, which touches neither the work tree nor the index.

import { spawnSync } from 'node:child_process';
import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { InputError } from '../input-error.js';
import { isSourceFile, isWithin } from '../paths.js';

export interface Commit {
  /** The real path of the work tree's root. */
  readonly root: string;
  readonly id: string;
}

const linkMode = '120000';

/** The commit that `ref` names, or else why there is none. */
export function findCommit(ref: string, cwd: string): Commit | { readonly reason: string } {
  const top = spawnSync('git', ['rev-parse', '--show-toplevel'], { cwd, encoding: 'utf8' });
  if (top.error) return { reason: `git could not be run (${top.error.message})` };
  if (top.status !== 0) return { reason: `git says: ${top.stderr.trim()}` };
  const args = ['rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`];
  const id = spawnSync('git', args, { cwd, encoding: 'utf8' }).stdout.trim();
  if (!/^[\da-f]+$/.test(id)) {
    return { reason: 'git knows no such commit. A shallow clone may have to fetch it first' };
  }
  return { root: realpathSync(top.stdout.replace(/\r?\n$/, '')), id };
}

/** Writes the commit's sources, JSON files and links below `target`. Returns their relative paths. */
export function copyCommit({ root, id }: Commit, target: string): string[] {
  const entries = git(root, ['ls-tree', '-r', '-z', id])
    .toString()
    .split('\0')
    .flatMap((line) => {
      const [, mode, blob, file] = /^(\d+) blob (\w+)\t(.+)$/s.exec(line) ?? [];
      if (file === undefined || !isWithin(target, path.join(target, file))) return [];
      const isLink = mode === linkMode;
      return isLink || isSourceFile(file) || file.endsWith('.json') ? [{ isLink, blob, file }] : [];
    });
  const blobs = git(root, ['cat-file', '--batch'], entries.map(({ blob }) => `${blob}\n`).join(''));

  const links = new Map<string, string>();
  let offset = 0;
  for (const { isLink, file } of entries) {
    const start = blobs.indexOf('\n', offset) + 1;
    const size = Number(blobs.toString('latin1', offset, start).split(' ')[2]);
    if (Number.isNaN(size)) throw new InputError(`git lacks the content of ${file} at ${id}.`);
    const content = blobs.subarray(start, start + size);
    offset = start + size + 1;
    const copy = path.join(target, file);
    mkdirSync(path.dirname(copy), { recursive: true });
    if (isLink) links.set(copy, content.toString());
    else writeFileSync(copy, content);
  }
  // Links come last, so that nothing is written through one.
  for (const [link, destination] of links) symlinkSync(destination, link, 'junction');
  return entries.map(({ file }) => file);
}

function git(cwd: string, args: readonly string[], input = ''): Buffer {
  const { error, status, stdout, stderr } = spawnSync('git', args, {
    cwd,
    input,
    maxBuffer: Infinity,
  });
  if (error) throw error;
  if (status !== 0)
    throw new InputError(`git ${args.join(' ')} failed: ${stderr.toString().trim()}`);
  return stdout;
}
