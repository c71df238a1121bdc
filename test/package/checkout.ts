import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { root, run } from '../support/processes.js';

export const npmFlags = ['--prefer-offline', '--no-audit', '--no-fund'];

/** A folder outside the checkout, for the tests of the enclosing `describe`. */
export function outsideFolder() {
  const folder = { path: '' };
  before(() => void (folder.path = mkdtempSync(join(tmpdir(), 'amqp-remoting-'))));
  after(() => rmSync(folder.path, { recursive: true, force: true }));
  return (...parts) => join(folder.path, ...parts);
}

/** Copies what a clone would hold if everything were committed. */
export async function copyCheckout(target) {
  const listing = await run('git', [
    'ls-files',
    '-z',
    '--cached',
    '--others',
    '--exclude-standard',
  ]);
  for (const file of listing.split('\0')) {
    if (file !== '' && existsSync(join(root, file))) cpSync(join(root, file), join(target, file));
  }
}

let tarball;

/** The path of what `npm pack` makes of the checkout, once for the whole run. */
export function packedTarball() {
  return (tarball ??= pack());
}

async function pack() {
  const cwd = mkdtempSync(join(tmpdir(), 'amqp-remoting-'));
  process.once('exit', () => rmSync(cwd, { recursive: true, force: true }));
  await copyCheckout(cwd);
  symlinkSync(join(root, 'node_modules'), join(cwd, 'node_modules'), 'junction');
  await run('npm', ['pack'], { cwd });
  return join(
    cwd,
    readdirSync(cwd).find((file) => file.endsWith('.tgz')),
  );
}

export function writeFiles(folder, files) {
  mkdirSync(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(
      join(folder, name),
      typeof content === 'string' ? content : JSON.stringify(content),
    );
  }
}
