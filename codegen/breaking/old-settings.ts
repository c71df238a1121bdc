// The old contracts are read as they were generated: with their own defaults and their own codecs.

import { existsSync } from 'node:fs';
import path from 'node:path';
import { findManifest, readDefaults } from '../defaults.js';
import type { Settings } from '../defaults.js';
import { InputError } from '../input-error.js';
import type { LoadOptions, ReadingFlags } from '../load.js';
import { isWithin } from '../paths.js';

/** Paths are relative to `cwd`. */
export interface ContractSources extends LoadOptions {
  readonly cwd: string;
}

/** The command line, which speaks of both versions. */
export interface Given extends ReadingFlags {
  readonly inputs: readonly string[];
}

/** `cwd` is the old copy of the working directory. `inputs` is unset if they are the current ones. */
export function oldSettingsIn(
  cwd: string,
  kind: 'commit' | 'folder',
  current: ContractSources,
  given: Given,
): Settings {
  const manifest = ownManifestOf(cwd, current);
  const defaults = manifest && given.defaults !== false ? readOld(manifest, cwd) : undefined;
  const oldCopyOf = (file: string | false | undefined): string | undefined =>
    file && existsSync(path.resolve(cwd, file)) ? file : undefined;
  // A version with no defaults was generated with flags, which are likely to have named these files.
  const fileFor = (key: 'tsconfig' | 'codecs'): string | undefined =>
    oldCopyOf(given[key]) ?? (defaults ? defaults[key] : oldCopyOf(current[key]));
  // A folder that holds only contracts says nothing of how to read them.
  const assumed: Settings = kind === 'folder' && manifest === undefined ? current : {};
  const assumedCodecs = assumed.codecs && path.resolve(current.cwd, assumed.codecs);
  return {
    inputs: given.inputs.length > 0 ? undefined : defaults?.inputs,
    // With none, each old source uses its nearest.
    tsconfig: fileFor('tsconfig'),
    codecs: given.codecs === false ? undefined : (fileFor('codecs') ?? assumedCodecs),
    classes: given.classes ?? defaults?.classes ?? assumed.classes,
    // It changes nothing for a contract that can be read without it.
    lenient: given.lenient ?? (defaults?.lenient === true || current.lenient),
  };
}

/** The way up from an old folder can lead to the current package.json. */
function ownManifestOf(cwd: string, current: ContractSources): string | undefined {
  const manifest = findManifest(cwd);
  return manifest && !isWithin(path.dirname(manifest), current.cwd) ? manifest : undefined;
}

function readOld(manifest: string, cwd: string): Settings | undefined {
  try {
    return readDefaults(manifest, cwd);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`The old version's defaults cannot be read:\n\n${error.message}`);
  }
}
