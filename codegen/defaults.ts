// The "amqp-remoting" key of package.json, which holds the defaults of the commands that read contracts.

import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { InputError } from './input-error.js';
import type { PathObserver } from './paths.js';
import { ancestorsOf, shownPath } from './paths.js';
import type { GenerateOptions, TypeOptions } from './types.js';

const KEY = 'amqp-remoting';

/** Paths are relative to the working directory. */
export interface Settings extends TypeOptions {
  readonly inputs?: readonly string[] | undefined;
  readonly out?: string | undefined;
  readonly tsconfig?: string | undefined;
  readonly importEnding?: GenerateOptions['importEnding'];
  readonly staleCheck?: boolean | undefined;
}

interface Rule {
  readonly expected: string;
  allows(value: unknown): boolean;
}

const isPath = (value: unknown): boolean => typeof value === 'string' && value !== '';

const oneOf = (...choices: readonly unknown[]): Rule => ({
  expected: choices
    .map((choice) => JSON.stringify(choice))
    .join(', ')
    .replace(/, (?=[^,]*$)/, ' or '),
  allows: (value) => choices.includes(value),
});

const rules: Record<keyof Settings, Rule> = {
  inputs: {
    expected: 'a list of files, folders or globs',
    allows: (value) => Array.isArray(value) && value.every(isPath),
  },
  out: { expected: 'the path of a folder', allows: isPath },
  tsconfig: { expected: 'the path of a tsconfig', allows: isPath },
  importEnding: oneOf('js', 'ts', 'none'),
  codecs: { expected: 'the path of a file', allows: isPath },
  classes: oneOf('instances', 'plain'),
  lenient: oneOf(true, false),
  staleCheck: oneOf(true, false),
};

/** The nearest package.json, from `cwd` upwards. */
export function findManifest(cwd: string, observer?: PathObserver): string | undefined {
  return ancestorsOf(cwd)
    .map((folder) => path.join(folder, 'package.json'))
    .find((file) => {
      observer?.file(file);
      return statSync(file, { throwIfNoEntry: false })?.isFile();
    });
}

/** Undefined if `manifest` lacks the key. */
export function readDefaults(manifest: string, cwd: string): Settings | undefined {
  const shown = shownPath(manifest, cwd);
  const written = readKey(manifest, shown);
  if (written === undefined) return undefined;
  if (typeof written !== 'object' || written === null || Array.isArray(written)) {
    throw new InputError(`${shown}: "${KEY}" must be an object, such as { "inputs": ["src"] }.`);
  }
  const mistakes = Object.entries(written).flatMap(([key, value]) => mistakeIn(key, value) ?? []);
  if (mistakes.length > 0) {
    throw new InputError(mistakes.map((mistake) => `${shown}: ${mistake}`).join('\n'));
  }

  const settings: Settings = written;
  const fromCwd = (file: string): string =>
    shownPath(path.resolve(path.dirname(manifest), file), cwd);
  return {
    ...settings,
    inputs: settings.inputs?.map(fromCwd),
    out: settings.out && fromCwd(settings.out),
    tsconfig: settings.tsconfig && fromCwd(settings.tsconfig),
    codecs: settings.codecs && fromCwd(settings.codecs),
  };
}

/** The defaults that apply to a run in `cwd`. */
export function defaultsFor(
  options: Pick<GenerateOptions, 'defaults'>,
  cwd: string,
  observer?: PathObserver,
): Settings {
  const manifest = options.defaults === false ? undefined : findManifest(cwd, observer);
  return (manifest === undefined ? undefined : readDefaults(manifest, cwd)) ?? {};
}

/** What `options` sets wins. */
export function withDefaults(
  options: GenerateOptions,
  defaults: Settings,
): Settings & { readonly inputs: readonly string[] } {
  for (const key of ['importEnding', 'classes', 'lenient', 'staleCheck'] as const) {
    if (options[key] !== undefined && !rules[key].allows(options[key])) {
      throw new InputError(`${key} must be ${rules[key].expected}.`);
    }
  }
  const unlessOff = (key: 'out' | 'codecs'): string | undefined =>
    options[key] === false ? undefined : (options[key] ?? defaults[key]);
  return {
    inputs: options.inputs?.length ? options.inputs : (defaults.inputs ?? []),
    out: unlessOff('out'),
    tsconfig: options.tsconfig ?? defaults.tsconfig,
    importEnding: options.importEnding ?? defaults.importEnding,
    codecs: unlessOff('codecs'),
    classes: options.classes ?? defaults.classes,
    lenient: options.lenient ?? defaults.lenient,
    staleCheck: options.staleCheck ?? defaults.staleCheck,
  };
}

function readKey(manifest: string, shown: string): unknown {
  const bytes = readFileSync(manifest);
  // Windows PowerShell writes UTF-16. The decoder drops a byte-order mark.
  const text = new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  try {
    return (JSON.parse(text) as Record<string, unknown> | null)?.[KEY];
  } catch (error) {
    // Some runtimes allow comments there, which is no concern of ours unless it has our key.
    if (!new RegExp(`"${KEY}"\\s*:\\s*\\{`).test(text)) return undefined;
    // The parser may quote the text around the mistake, which can hold a token.
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const line = position && ` in line ${text.slice(0, Number(position)).split('\n').length}`;
    throw new InputError(`${shown} is not valid JSON${line ?? ''}, so "${KEY}" cannot be read.`);
  }
}

function mistakeIn(key: string, value: unknown): string | undefined {
  if (!Object.hasOwn(rules, key)) {
    const keys = Object.keys(rules).join(', ');
    return `"${KEY}" has the unknown key ${JSON.stringify(key)}. Its keys are ${keys}.`;
  }
  const rule = rules[key as keyof Settings];
  if (rule.allows(value)) return undefined;
  return `"${key}" in "${KEY}" must be ${rule.expected}, not ${JSON.stringify(value)}.`;
}
