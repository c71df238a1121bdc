import path from 'node:path';
import { ts } from 'ts-morph';
import { InputError } from '../../input-error.js';
import type { Problem } from '../../model.js';
import type { PathObserver } from '../../paths.js';
import { ancestorsOf } from '../../paths.js';
import { problemOf } from '../problems.js';

export interface ProjectConfig {
  /** Absent for sources that have no tsconfig. */
  readonly file?: string;
  /** Where `node_modules/@types` is looked for. */
  readonly folder: string;
  readonly options: ts.CompilerOptions;
  readonly sources: ReadonlySet<string>;
  readonly references: readonly ts.ProjectReference[];
  readonly problems: readonly Problem[];
}

/** The user's compiler may be newer than ours, and a project may list no file of its own. */
const HARMLESS_DIAGNOSTICS = new Set([
  5023, // Unknown compiler option.
  5025, // The same, with a suggestion.
  5078, // Unknown watch option.
  5079, // The same, with a suggestion.
  6046, // Unknown value of an option.
  6266, // An option for the command line only.
  18002, // An empty "files" list.
  18003, // No inputs.
]);

/** Picks the tsconfig of each source, and parses each tsconfig once. */
export class ConfigFinder {
  private readonly parsed = new Map<string, ProjectConfig>();
  private readonly chosen: ProjectConfig | undefined;

  constructor(
    cwd: string,
    tsconfig: string | undefined,
    private readonly observer: PathObserver | undefined,
  ) {
    if (tsconfig === undefined) return;
    const target = path.resolve(cwd, tsconfig);
    const file = ts.sys.directoryExists(target) ? path.join(target, 'tsconfig.json') : target;
    if (!this.exists(file)) throw new InputError(`The tsconfig ${file} does not exist.`);
    this.chosen = this.load(file);
  }

  configFor(source: string): ProjectConfig {
    if (this.chosen) return this.covering(this.chosen, source) ?? this.chosen;
    const folders = ancestorsOf(path.dirname(source));
    let nearest: ProjectConfig | undefined;
    for (const folder of folders) {
      const file = path.join(folder, 'tsconfig.json');
      if (!this.exists(file)) continue;
      const config = this.load(file);
      const covering = this.covering(config, source);
      if (covering) return covering;
      if (!nearest && config.problems.length > 0) return config;
      nearest ??= config;
    }
    // A file that no tsconfig lists can still be in the nearest project, through an import.
    return nearest ?? this.withoutTsconfig(folders);
  }

  private covering(root: ProjectConfig, source: string): ProjectConfig | undefined {
    const candidates = new Set([root]);
    for (const config of candidates) {
      if (config.sources.has(source)) return config;
      for (const reference of config.references) {
        const file = path.resolve(ts.resolveProjectReferencePath(reference));
        if (this.exists(file)) candidates.add(this.load(file));
      }
    }
    return undefined;
  }

  private withoutTsconfig(folders: readonly string[]): ProjectConfig {
    const isPackage = (folder: string): boolean => this.exists(path.join(folder, 'package.json'));
    const folder = folders.find(isPackage) ?? folders[0] ?? '';
    return this.once(folder, () => ({
      folder,
      options: { lib: [] },
      sources: new Set(),
      references: [],
      problems: [],
    }));
  }

  private load(file: string): ProjectConfig {
    return this.once(file, () => this.parse(file));
  }

  private parse(file: string): ProjectConfig {
    const diagnostics: ts.Diagnostic[] = [];
    const parsed = ts.getParsedCommandLineOfConfigFile(file, undefined, {
      ...ts.sys,
      fileExists: (other) => this.exists(other),
      readFile: (other) => (this.exists(other) ? ts.sys.readFile(other) : undefined),
      onUnRecoverableConfigFileDiagnostic: (diagnostic) => diagnostics.push(diagnostic),
    });
    if (parsed) diagnostics.push(...ts.getConfigFileParsingDiagnostics(parsed));
    const hint = 'Fix this tsconfig, or name another with --tsconfig.';
    return {
      file,
      folder: path.dirname(file),
      options: parsed?.options ?? {},
      sources: new Set(parsed?.fileNames.map((source) => path.resolve(source))),
      references: parsed?.projectReferences ?? [],
      problems: diagnostics
        .filter(({ code }) => !HARMLESS_DIAGNOSTICS.has(code))
        .map((diagnostic) => problemOf(diagnostic, file, hint)),
    };
  }

  private once(key: string, create: () => ProjectConfig): ProjectConfig {
    const config = this.parsed.get(key) ?? create();
    this.parsed.set(key, config);
    return config;
  }

  private exists(file: string): boolean {
    this.observer?.file(path.resolve(file));
    return ts.sys.fileExists(file);
  }
}
