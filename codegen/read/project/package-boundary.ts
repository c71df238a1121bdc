// With --out, a stub can land in another package of a workspace than the classes that it imports.

import path from 'node:path';
import { ts } from 'ts-morph';
import type { PathObserver } from '../../paths.js';
import { ancestorsOf, isDeclarationFile } from '../../paths.js';
import { ConfigFinder } from './tsconfig.js';
import type { ProjectConfig } from './tsconfig.js';

/** A way into a package, and the source file that it leads to. */
export interface PackageEntryPoint {
  readonly specifier: string;
  readonly source: string;
}

export interface Crossing {
  readonly packageName: string;
  /** Empty if the stub's package cannot find this one by its name. */
  readonly entries: readonly PackageEntryPoint[];
  /** False where the compiled stub would look for JavaScript among the sources. */
  readonly relativeImportRuns: boolean;
}

interface Manifest {
  readonly name?: string;
  readonly main?: string;
  readonly types?: string;
  readonly exports?: unknown;
}

export class PackageBoundaries {
  /** `--tsconfig` is for the contracts, and says nothing of where the stubs go. */
  private readonly stubConfigs: ConfigFinder;
  private readonly entriesByPackage = new Map<string, PackageEntryPoint[]>();

  constructor(
    private readonly sourceConfigs: ConfigFinder,
    cwd: string,
    private readonly observer: PathObserver | undefined,
  ) {
    this.stubConfigs = new ConfigFinder(cwd, undefined, observer);
  }

  /** Nothing if one package holds both files, or one project compiles both. */
  between(stub: string, source: string): Crossing | undefined {
    if (path.dirname(stub) === path.dirname(source)) return undefined;
    const folder = this.packageFolderOf(source);
    if (folder === undefined || folder === this.packageFolderOf(stub)) return undefined;
    const config = this.sourceConfigs.configFor(source);
    const stubConfig = this.stubConfigs.configFor(stub);
    if (config.file === stubConfig.file) return undefined;

    const manifest = readManifest(folder);
    const { name } = manifest;
    const isBuiltApart = config.options.composite === true && emitsJavaScript(stubConfig);
    const crossing = {
      packageName: name ?? path.basename(folder),
      relativeImportRuns: !isBuiltApart || isDeclarationFile(source),
    };
    if (name === undefined || !this.isInstalled(name, folder, stub)) {
      return { ...crossing, entries: [] };
    }
    const entries = this.entriesByPackage.get(folder) ?? entriesOf(name, manifest, folder, config);
    this.entriesByPackage.set(folder, entries);
    return { ...crossing, entries };
  }

  private packageFolderOf(file: string): string | undefined {
    return ancestorsOf(path.dirname(file)).find((folder) => {
      const manifest = path.join(folder, 'package.json');
      this.observer?.file(manifest);
      return ts.sys.fileExists(manifest);
    });
  }

  private isInstalled(name: string, folder: string, stub: string): boolean {
    const link = ancestorsOf(path.dirname(stub))
      .map((ancestor) => path.join(ancestor, 'node_modules', name))
      .find((candidate) => ts.sys.directoryExists(candidate));
    return link !== undefined && ts.sys.realpath?.(link) === ts.sys.realpath?.(folder);
  }
}

/** Whether the package.json in `folder` leads to anything but declarations. */
export function namesCode(folder: string): boolean {
  const { main, exports } = readManifest(folder);
  const isCode = (target: string): boolean =>
    target !== '' && !target.endsWith('.json') && !isDeclarationFile(target);
  return stringsIn([main, exports]).some(isCode);
}

function emitsJavaScript({ file, options }: ProjectConfig): boolean {
  return file !== undefined && !options.noEmit && !options.emitDeclarationOnly;
}

function readManifest(folder: string): Manifest {
  const file = path.join(folder, 'package.json');
  return (ts.readConfigFile(file, (name) => ts.sys.readFile(name)).config ?? {}) as Manifest;
}

/** Works from the tsconfig, so that the package need not be built first. */
function entriesOf(
  name: string,
  manifest: Manifest,
  folder: string,
  config: ProjectConfig,
): PackageEntryPoint[] {
  const commandLine = {
    options: config.options,
    fileNames: [...config.sources].map(withSlashes),
    errors: [],
  };
  const files = commandLine.fileNames.flatMap((source) => {
    const outputs = config.file ? ts.getOutputFileNames(commandLine, source, false) : [];
    return [source, ...outputs].map((file) => ({ file, source: path.resolve(source) }));
  });
  return subpathsOf(manifest).flatMap(([subpath, targets]) =>
    stringsIn(targets).flatMap((target) => {
      const [start = '', end] = withSlashes(path.resolve(folder, target)).split('*');
      return files.flatMap(({ file, source }) => {
        const matches =
          end === undefined
            ? [start, `${start}.js`, `${start}/index.js`].includes(file)
            : file.startsWith(start) && file.endsWith(end);
        const star = file.slice(start.length, file.length - (end ?? '').length);
        return matches
          ? [{ specifier: name + subpath.slice(1).replace('*', () => star), source }]
          : [];
      });
    }),
  );
}

function subpathsOf({ exports, main = 'index.js', types }: Manifest): [string, unknown][] {
  if (exports === undefined || exports === null) return [['.', [main, types]]];
  const subpaths = typeof exports === 'object' ? Object.entries(exports) : [];
  return subpaths.some(([key]) => key.startsWith('.')) ? subpaths : [['.', exports]];
}

/** The targets under every condition. */
function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

function withSlashes(file: string): string {
  return file.replaceAll(path.sep, '/');
}
