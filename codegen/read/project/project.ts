import { ts } from 'ts-morph';
import { InputError } from '../../input-error.js';
import type { Problem } from '../../model.js';
import type { PathObserver } from '../../paths.js';
import { isDeclarationFile, isInNodeModules, isSourceFile, isStubFile } from '../../paths.js';
import { problemOf } from '../problems.js';
import { createHost } from './host.js';
import type { Host, ResolvedImport } from './host.js';
import { isPlatformPath, missingStandIns } from './platform.js';
import type { ProjectConfig } from './tsconfig.js';

/** The inputs of one tsconfig, with what they import. Types are resolved on demand, never checked. */
export class Project {
  readonly checker: ts.TypeChecker;
  readonly host: Host;
  private readonly program: ts.Program;
  private readonly inputs: ReadonlySet<ts.SourceFile>;

  constructor(
    readonly config: ProjectConfig,
    inputs: readonly string[],
    observer: PathObserver | undefined,
    /** Files that no input may import, but whose exports matter. */
    entryPoints: readonly string[],
    /** The codecs file, which may belong to another project. */
    readonly codecs?: { readonly file: string; readonly config: ProjectConfig },
  ) {
    const options = readingOptions(config.options);
    this.host = createHost(
      config.folder,
      options,
      observer,
      codecs?.config === config ? undefined : codecs?.config,
    );
    const build = (rootNames: readonly string[]): ts.Program =>
      ts.createProgram({
        rootNames,
        options,
        host: this.host,
        projectReferences: config.references,
      });

    // Global declarations come first, so that they merge in one order whatever the inputs are.
    const globals = [...config.sources].filter(declaresGlobals);
    const roots = [
      ...new Set([...globals, ...inputs, ...entryPoints, ...(codecs ? [codecs.file] : [])]),
    ];
    const program = build(roots);
    const standIns = missingStandIns(program.getTypeChecker());
    this.program = standIns.length > 0 ? build([...roots, ...standIns]) : program;
    this.checker = this.program.getTypeChecker();
    this.inputs = new Set(inputs.map((input) => this.sourceFile(input)));
  }

  sourceFile(file: string): ts.SourceFile {
    const sourceFile = this.program.getSourceFile(file);
    if (!sourceFile) throw new InputError(`${file} cannot be read.`);
    return sourceFile;
  }

  moduleAt(file: string): ts.Symbol | undefined {
    const sourceFile = this.program.getSourceFile(file);
    return sourceFile && this.checker.getSymbolAtLocation(sourceFile);
  }

  importsOf(file: ts.SourceFile): readonly ResolvedImport[] {
    return this.host.imports.get(file.fileName) ?? [];
  }

  syntaxProblemsOf(file: ts.SourceFile): Problem[] {
    // The first error is the cause; the parser's recovery makes up most of the rest.
    const [first] = this.program.getSyntacticDiagnostics(file);
    if (!first) return [];
    const hint = /[\0\uFFFD]/.test(file.text)
      ? 'Save the file as UTF-8, or as UTF-16 with a byte-order mark.'
      : 'Fix this syntax error.';
    return [problemOf(first, file.fileName, hint)];
  }

  /** A file that the user can edit. */
  isUserFile(file: ts.SourceFile): boolean {
    return !isInNodeModules(file.fileName) || this.inputs.has(file);
  }

  isPlatformFile(file: ts.SourceFile): boolean {
    return isPlatformPath(file.fileName);
  }

  /** Declared by JavaScript or Node, as opposed to merely having such a name. */
  isPlatformSymbol(symbol: ts.Symbol | undefined): boolean {
    return (symbol?.declarations ?? []).some((node) => this.isPlatformFile(node.getSourceFile()));
  }

  /** The declaration of `symbol` that a problem can point at. */
  userDeclarationOf(symbol: ts.Symbol | undefined): ts.Declaration | undefined {
    return symbol?.declarations?.find((node) => this.isUserFile(node.getSourceFile()));
  }
}

function readingOptions(own: ts.CompilerOptions): ts.CompilerOptions {
  const hostLibs = own.lib?.filter((lib) => !lib.startsWith('lib.es')) ?? ['lib.dom.d.ts'];
  return {
    ...own,
    // Without it the checker erases `null` and `undefined` from every type.
    strictNullChecks: true,
    // The project may name a newer edition than we know, which would leave it with no `Date` at all.
    lib: ['lib.esnext.d.ts', ...hostLibs],
    target: ts.ScriptTarget.ESNext,
    noLib: false,
    libReplacement: false,
    noResolve: false,
    // TypeScript 5 loads every installed `@types` package; 6 loads none unless told to.
    types: own.types ?? ['*'],
    // Keeps the order of a mapped type's fields from depending on what was resolved before it.
    stableTypeOrdering: true,
    allowImportingTsExtensions: true,
    traceResolution: false,
    noEmit: true,
  };
}

/** Whether a file can add to a contract's types without being imported by it. */
function declaresGlobals(file: string): boolean {
  if (!isSourceFile(file) || isStubFile(file)) return false;
  if (isDeclarationFile(file)) return true;
  const text = ts.sys.readFile(file) ?? '';
  return /\bdeclare\s+(?:global|module)\b/.test(text) || !/^\s*(?:import|export)\b/m.test(text);
}
