import path from 'node:path';
import { ts } from 'ts-morph';
import type { PathObserver } from '../../paths.js';
import { isInNodeModules } from '../../paths.js';
import { isLibPath, isPlatformPath, LIB_FOLDER, readLibFile } from './platform.js';
import type { ProjectConfig } from './tsconfig.js';

export interface ResolvedImport {
  readonly specifier: ts.StringLiteralLike;
  /** Found through `node_modules`, even if a link there leads to a workspace. */
  readonly isPackage: boolean;
}

export interface Host extends ts.CompilerHost {
  /** Each file's imports, by its name. */
  readonly imports: ReadonlyMap<string, readonly ResolvedImport[]>;
  /** Reads a referenced project's sources, so that it need not be built first. */
  useSourceOfProjectReferenceRedirect(): boolean;
}

/** Parsing these is most of a small run, and they rarely change between the runs of a process. */
const installedDeclarations = new Map<string, ts.SourceFile>();

export function createHost(
  folder: string,
  options: ts.CompilerOptions,
  observer: PathObserver | undefined,
  /** Another project whose files take part, and may import by its own `paths`. */
  guest?: ProjectConfig,
): Host {
  const projectFiles = new Map<string, ts.SourceFile>();
  const imports = new Map<string, ResolvedImport[]>();
  const canonical = (file: string): string =>
    ts.sys.useCaseSensitiveFileNames ? file : file.toLowerCase();
  const resolutions = ts.createModuleResolutionCache(folder, canonical, options);
  const observed = (file: string): string => {
    observer?.file(path.resolve(file));
    return file;
  };

  const host: Host = {
    imports,
    useSourceOfProjectReferenceRedirect: () => true,
    getCurrentDirectory: () => folder,
    getCanonicalFileName: canonical,
    useCaseSensitiveFileNames: () => ts.sys.useCaseSensitiveFileNames,
    getNewLine: () => '\n',
    getDefaultLibLocation: () => LIB_FOLDER,
    getDefaultLibFileName: () => `${LIB_FOLDER}/lib.esnext.d.ts`,
    getModuleResolutionCache: () => resolutions,
    getDirectories: (parent) => ts.sys.getDirectories(parent),
    readDirectory: (...query) => ts.sys.readDirectory(...query),
    directoryExists: (candidate) => ts.sys.directoryExists(observed(candidate)),
    realpath: (file) => ts.sys.realpath?.(file) ?? file,
    fileExists: (file) => ts.sys.fileExists(observed(file)),
    // `ts.sys` decodes UTF-16 and drops a byte-order mark, as the user's compiler does.
    readFile: (file) => (isLibPath(file) ? readLibFile(file) : ts.sys.readFile(observed(file))),
    writeFile: () => undefined,

    getSourceFile(file, target) {
      const text = host.readFile(file);
      if (text === undefined) return undefined;
      const parsing = typeof target === 'object' ? target : { languageVersion: target };
      const cache = isInNodeModules(file) ? installedDeclarations : projectFiles;
      const key = `${parsing.impliedNodeFormat}:${file}`;
      const cached = cache.get(key);
      if (cached?.text === text) return cached;
      const jsDocParsingMode = isPlatformPath(file)
        ? ts.JSDocParsingMode.ParseNone
        : ts.JSDocParsingMode.ParseAll;
      const parsed = ts.createSourceFile(file, text, { ...parsing, jsDocParsingMode });
      cache.set(key, parsed);
      return parsed;
    },

    resolveModuleNameLiterals(specifiers, importer, reference, _options, importerFile) {
      const own = reference?.commandLine.options ?? options;
      const results = specifiers.map((specifier) => {
        const { text } = specifier;
        const mode = ts.getModeForUsageLocation(importerFile, specifier, own);
        const result = ts.resolveModuleName(
          text,
          importer,
          own,
          host,
          resolutions,
          reference,
          mode,
        );
        if (!result.resolvedModule && guest?.sources.has(path.resolve(importer))) {
          const asGuest = ts.resolveModuleName(text, importer, guest.options, host);
          if (asGuest.resolvedModule) return asGuest;
        }
        if (result.resolvedModule || own.moduleResolution !== undefined) return result;
        // Before TypeScript 6 the default ignored a package's "exports", and deep imports rely on it.
        const legacy = { ...own, moduleResolution: ts.ModuleResolutionKind.Node10 };
        return ts.resolveModuleName(text, importer, legacy, host);
      });
      imports.set(
        importerFile.fileName,
        specifiers.map((specifier, index) => ({
          specifier,
          isPackage:
            !ts.isExternalModuleNameRelative(specifier.text) &&
            results[index]?.resolvedModule?.isExternalLibraryImport !== false,
        })),
      );
      return results;
    },
  };
  return host;
}
