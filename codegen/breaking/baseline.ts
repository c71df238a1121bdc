// Finds the old version of the inputs, in a commit or in a folder.

import { mkdtempSync, realpathSync, rmSync, statSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { InputError } from '../input-error.js';
import { findInputs } from '../inputs.js';
import { isWithin } from '../paths.js';
import { findCommit } from './git.js';
import type { Commit } from './git.js';
import { oldSettingsIn } from './old-settings.js';
import type { ContractSources, Given } from './old-settings.js';
import { createSnapshot } from './snapshot.js';

export interface Baseline extends ContractSources {
  readonly kind: 'commit' | 'folder';
  /** The inputs, as the user wrote them, that have an old version. */
  readonly covered: readonly string[];
  /** A report shows the old files relative to this folder. */
  readonly shownFrom: string;
  remove(): void;
}

export async function openBaseline(
  against: string,
  current: ContractSources,
  given: Given,
): Promise<Baseline> {
  const folder = path.resolve(current.cwd, against);
  const isFolder =
    against !== '' && statSync(folder, { throwIfNoEntry: false })?.isDirectory() === true;
  const commit = findCommit(against, current.cwd);
  if ('reason' in commit) {
    if (isFolder) return inFolder(folder, current, given);
    throw new InputError(
      `--against ${against} is not a folder, and ${commit.reason}.`.replace(/\.+$/, '.'),
    );
  }
  if (isFolder) {
    throw new InputError(
      `--against ${against} is both a folder and a git ref. Write ./${against} or ${against}~0.`,
    );
  }
  return inCommit(commit, current, given);
}

/** The inputs that match a source in `cwd`. */
export async function existingInputs(inputs: readonly string[], cwd: string): Promise<string[]> {
  const existing: string[] = [];
  for (const input of inputs) {
    try {
      await findInputs([input], cwd);
      existing.push(input);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
    }
  }
  return existing;
}

async function inCommit(commit: Commit, current: ContractSources, given: Given): Promise<Baseline> {
  const outside = current.inputs.find(
    (input) => !isWithin(commit.root, path.resolve(current.cwd, input)),
  );
  if (outside !== undefined) {
    throw new InputError(`${outside} is outside the git repository at ${commit.root}.`);
  }
  const scratch = realpathSync(mkdtempSync(path.join(os.tmpdir(), 'amqp-remoting-breaking-')));
  const remove = (): void => rmSync(scratch, { recursive: true, force: true });
  try {
    const cwd = createSnapshot(commit, scratch)(current.cwd);
    const old = oldSettingsIn(cwd, 'commit', current, given);
    const inputs = await existingInputs(old.inputs ?? current.inputs, cwd);
    return { ...old, kind: 'commit', cwd, inputs, covered: inputs, shownFrom: cwd, remove };
  } catch (error) {
    remove();
    throw error;
  }
}

async function inFolder(cwd: string, current: ContractSources, given: Given): Promise<Baseline> {
  const old = oldSettingsIn(cwd, 'folder', current, given);
  const common = {
    ...old,
    kind: 'folder',
    cwd,
    shownFrom: current.cwd,
    remove(): void {},
  } as const;
  // `../contracts` could lead from the folder back to the current files.
  const inner = current.inputs.filter((input) => isWithin(cwd, path.resolve(cwd, input)));
  const inputs = await existingInputs(old.inputs ?? inner, cwd);
  if (inputs.length > 0) return { ...common, inputs, covered: inputs };

  const [input, ...more] = current.inputs;
  if (input === undefined || more.length > 0) {
    throw new InputError(`The folder ${cwd} holds none of ${current.inputs.join(', ')}.`);
  }
  const isOneFile = statSync(path.resolve(current.cwd, input), { throwIfNoEntry: false })?.isFile();
  return {
    ...common,
    inputs: [isOneFile ? path.basename(input) : '.'],
    covered: [input],
  };
}
