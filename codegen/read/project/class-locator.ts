import path from 'node:path';
import { ts } from 'ts-morph';
import type { ExportedSymbol } from '../../model.js';
import type { ProblemText } from '../problems.js';
import { declaredName, isAmbient, resolveAlias } from '../symbols.js';
import { fileMayExport, packageMayExport } from './javascript.js';
import type { Crossing } from './package-boundary.js';
import type { Project } from './project.js';

/** What lies between a contract's stub and a source file. */
export type CrossingTo = (source: string) => Crossing | undefined;

interface ImportedPackage {
  readonly specifier: ts.StringLiteralLike;
  readonly module: ts.Symbol;
}

interface Reachable {
  readonly files: ReadonlySet<ts.SourceFile>;
  readonly packages: ReadonlyMap<string, ImportedPackage>;
}

/** Finds where the stub of one contract can import a class from, as a run-time value. */
export class ClassLocator {
  private reachable: Reachable | undefined;

  constructor(
    private readonly project: Project,
    private readonly contractFile: ts.SourceFile,
    private readonly crossingTo: CrossingTo,
  ) {}

  /** The contract's file, and every file of the project that it imports. */
  importedFiles(): ReadonlySet<ts.SourceFile> {
    return (this.reachable ??= this.followImports()).files;
  }

  locate(symbol: ts.Symbol): ExportedSymbol | undefined {
    const declaration = symbol.valueDeclaration;
    if (!declaration) return undefined;
    const file = declaration.getSourceFile();
    const { files, packages } = (this.reachable ??= this.followImports());

    if (files.has(file)) {
      if (isAmbient(declaration) && !file.isDeclarationFile) return undefined;
      const crossing = this.crossingTo(path.resolve(file.fileName));
      for (const { specifier, source } of crossing?.entries ?? []) {
        const exportName = this.exportNameIn(this.project.moduleAt(source), symbol);
        if (exportName) return { from: { package: specifier }, exportName };
      }
      if (crossing?.relativeImportRuns === false) return undefined;
      const exportName = this.exportNameIn(this.project.checker.getSymbolAtLocation(file), symbol);
      if (!exportName || !fileMayExport(this.project, file, exportName)) return undefined;
      return { from: { file: path.resolve(file.fileName) }, exportName };
    }
    // A package is entered the way the user's code enters it: a path into it may not be exported,
    // or may load a second copy of the class.
    for (const [name, { specifier, module }] of packages) {
      const exportName = this.exportNameIn(module, symbol);
      if (exportName && packageMayExport(this.project, specifier, module, exportName)) {
        return { from: { package: name }, exportName };
      }
    }
    return undefined;
  }

  /** Why a class that its own module exports cannot be located. */
  barrierTo(symbol: ts.Symbol): ProblemText | undefined {
    const file = symbol.valueDeclaration?.getSourceFile();
    if (!file || !this.importedFiles().has(file)) return undefined;
    const crossing = this.crossingTo(path.resolve(file.fileName));
    if (!crossing || crossing.relativeImportRuns) return undefined;
    if (!this.exportNameIn(this.project.checker.getSymbolAtLocation(file), symbol))
      return undefined;
    const name = declaredName(symbol);
    return {
      message: `the stub is outside the package ${crossing.packageName}, and cannot import the class ${name} through it`,
      hint: `Export ${name} from an entry point of ${crossing.packageName} and install that package where the stub goes, or write the stubs inside it.`,
    };
  }

  private followImports(): Reachable {
    const files = new Set([this.contractFile]);
    const packages = new Map<string, ImportedPackage>();
    const { codecs } = this.project;
    let followed = 0;
    for (const file of files) {
      for (const { specifier, isPackage } of this.project.importsOf(file)) {
        // The compiler adds imports of its own, such as `tslib`, which have no place in the text.
        const module = specifier.pos >= 0 && this.project.checker.getSymbolAtLocation(specifier);
        if (!module) continue;
        const imported = module.declarations?.find(ts.isSourceFile);
        if (imported && !isPackage) files.add(imported);
        else if (!packages.has(specifier.text)) packages.set(specifier.text, { specifier, module });
      }
      // A wire type may hold a data class. It comes last, so that the contract's own imports win.
      if (codecs && ++followed === files.size) files.add(this.project.sourceFile(codecs.file));
    }
    return { files, packages };
  }

  private exportNameIn(module: ts.Symbol | undefined, symbol: ts.Symbol): string | undefined {
    const { checker } = this.project;
    if (!module) return undefined;
    const names = checker
      .getExportsOfModule(module)
      .filter((exported) => resolveAlias(checker, exported) === symbol)
      .filter((exported) => !this.isTypeOnly(exported) && !this.isBehindTypeStar(module, exported))
      .map((exported) => exported.name);
    return names.find((name) => name === symbol.name) ?? names[0];
  }

  /** `export type * from` leaves no mark on the symbols that it passes on. */
  private isBehindTypeStar(module: ts.Symbol, { name }: ts.Symbol): boolean {
    const { checker } = this.project;
    if (!module.exports?.has(ts.InternalSymbolName.ExportStar)) return false;
    return checker.getPropertyOfType(checker.getTypeOfSymbol(module), name) === undefined;
  }

  private isTypeOnly(exported: ts.Symbol): boolean {
    if (!(exported.flags & ts.SymbolFlags.Alias)) return false;
    if (exported.declarations?.some(ts.isTypeOnlyImportOrExportDeclaration)) return true;
    const next = this.project.checker.getImmediateAliasedSymbol(exported);
    return next !== undefined && this.isTypeOnly(next);
  }
}
