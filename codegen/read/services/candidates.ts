import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import {
  callSignaturesOf,
  declaredName,
  isNonPublic,
  isOptional,
  resolveAlias,
} from '../symbols.js';
import { isInternal } from '../tags.js';

export interface ExportedInterface {
  /** What its users import it as; for a default export, its declared name. */
  readonly name: string;
  readonly exportName: string;
  /** The way to it, when it is exported only from a namespace. */
  readonly namespace?: string;
  readonly symbol: ts.Symbol;
  readonly declarations: readonly [ts.InterfaceDeclaration, ...ts.InterfaceDeclaration[]];
}

/** In source order. One that the file only re-exports belongs to the file that declares it. */
export function exportedInterfacesOf(project: Project, file: ts.SourceFile): ExportedInterface[] {
  const { checker } = project;
  const found = new Map<ts.Symbol, ExportedInterface>();
  const module = checker.getSymbolAtLocation(file);
  const scopes = new Map<ts.Symbol, string | undefined>(module ? [[module, undefined]] : []);

  for (const [scope, namespace] of scopes) {
    for (const exported of checker.getExportsOfModule(scope)) {
      const symbol = resolveAlias(checker, exported);
      const declarations = symbol.declarations ?? [];
      if (declarations[0]?.getSourceFile() !== file || isInternal(symbol)) continue;
      const exportName = exported.name;
      if (symbol.flags & ts.SymbolFlags.Module && !scopes.has(symbol)) {
        scopes.set(symbol, namespace === undefined ? exportName : `${namespace}.${exportName}`);
      }
      const [first, ...merged] = declarations.filter(ts.isInterfaceDeclaration);
      // An interface that merges with a class describes that class's instances.
      if (!first || symbol.flags & ts.SymbolFlags.Class) continue;
      // Of several exports of one interface, the one under its own name counts.
      const isOwnName = exportName === first.name.text && namespace === undefined;
      if (found.has(symbol) && !isOwnName) continue;
      found.set(symbol, {
        name: isUsableName(exportName) ? exportName : declaredName(symbol),
        exportName,
        ...(namespace !== undefined && { namespace }),
        symbol,
        declarations: [first, ...merged],
      });
    }
  }
  return [...found.values()].sort((a, b) => a.declarations[0].pos - b.declarations[0].pos);
}

/**
 * Those of a built-in do not count: `interface Lines extends Array<Line> {}` is data. So is an
 * interface of fields whose only functions are optional, as the callbacks among options are.
 */
export function hasMethods(project: Project, type: ts.Type): boolean {
  const members = type
    .getProperties()
    .filter(
      (member) => !project.isPlatformSymbol(member) && !isInternal(member) && !isNonPublic(member),
    );
  const methods = members.filter((member) => callSignaturesOf(project.checker, member).length > 0);
  return methods.length > 0 && (methods.length === members.length || !methods.every(isOptional));
}

function isUsableName(exportName: string): boolean {
  return exportName !== 'default' && /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(exportName);
}
