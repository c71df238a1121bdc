// The generator always reads with `strictNullChecks` and all of `@types`, and the user's compiler may not.

import { ts } from 'ts-morph';
import { isLibPath } from '../project/platform.js';
import type { Project } from '../project/project.js';
import { resolveAlias } from '../symbols.js';

/** Under which options a written type is sure to mean what it does to the generator. */
export const Stability = { Always: 0, IfStrict: 1, Never: 2 } as const;
export type Stability = (typeof Stability)[keyof typeof Stability];

/** They rearrange members, and never ask whether one allows `null`. */
const HARMLESS =
  /^(Omit|Pick|Partial|Required|Readonly|Record|NonNullable|Awaited|(Upp|Low)ercase|(C|Unc)apitalize)$/;

/** TypeScript 5.5 began to infer that a callback narrows, and 5.6 what a built-in iterator ends with. */
const INFERRED_BY_VERSION =
  /\.(?:filter|find|findLast|every)\(\s*(?:\([^()]*\)|[\w$]+)\s*=>|\.next\(/;

const known = new WeakMap<ts.Node, Stability>();

export function leastStable(all: readonly Stability[]): Stability {
  return all.reduce((a, b) => (a > b ? a : b), Stability.Always);
}

/** Of the type of a field, a parameter or a result. The members of the objects in it are asked in their turn. */
export function stabilityOf(project: Project, declaration: ts.Node | undefined): Stability {
  if (!declaration) return Stability.Always;
  const { type } = declaration as Partial<ts.PropertyDeclaration>;
  if (type) return stabilityOfNode(project, type);
  return INFERRED_BY_VERSION.test(declaration.getText()) ? Stability.Never : Stability.IfStrict;
}

export function stabilityOfNode(project: Project, start: ts.Node): Stability {
  // A keyword, such as `string`.
  if (start.kind <= ts.SyntaxKind.LastKeyword) return Stability.Always;
  let least = known.get(start);
  if (least !== undefined) return least;
  least = Stability.Always;
  const nodes = new Set([start]);
  for (const node of nodes) {
    if (ts.isTypeLiteralNode(node) || ts.isFunctionTypeNode(node)) continue;
    const name = nameIn(node);
    const named = name && project.checker.getSymbolAtLocation(name);
    const symbol = named && resolveAlias(project.checker, named);
    if (symbol && project.isPlatformSymbol(symbol)) {
      least = leastStable([least, ofPlatformName(symbol, node.getSourceFile())]);
    } else if (isComputed(node) || (name && !(symbol && symbol.flags & ts.SymbolFlags.Type))) {
      // The latter is a class that extends a value, such as a mixin's.
      least = leastStable([least, Stability.IfStrict]);
    } else {
      for (const part of (symbol?.declarations ?? []).flatMap(definingParts)) nodes.add(part);
    }
    node.forEachChild((child) => void nodes.add(child));
  }
  known.set(start, least);
  return least;
}

function isComputed(node: ts.Node): boolean {
  return (
    ts.isConditionalTypeNode(node) || ts.isIndexedAccessTypeNode(node) || ts.isTypeQueryNode(node)
  );
}

function nameIn(node: ts.Node): ts.Node | undefined {
  if (ts.isTypeReferenceNode(node)) return node.typeName;
  if (ts.isExpressionWithTypeArguments(node)) return node.expression;
  return ts.isImportTypeNode(node) ? node.qualifier : undefined;
}

/** All of a declaration that decides its type, but for its members. */
export function definingParts(declaration: ts.Declaration): ts.Node[] {
  if (ts.isTypeParameterDeclaration(declaration))
    return ts.isFunctionLike(declaration.parent) && declaration.constraint
      ? [declaration.constraint]
      : [];
  const { heritageClauses, typeParameters } = declaration as Partial<ts.InterfaceDeclaration>;
  return [
    ...(ts.isTypeAliasDeclaration(declaration) ? [declaration.type] : []),
    ...(heritageClauses ?? []).filter(({ token }) => token === ts.SyntaxKind.ExtendsKeyword),
    ...(typeParameters ?? []).flatMap((parameter) => parameter.default ?? []),
  ];
}

function ofPlatformName(symbol: ts.Symbol, usedIn: ts.SourceFile): Stability {
  const isInLanguage = (symbol.declarations ?? []).some((declaration) => {
    const { fileName } = declaration.getSourceFile();
    return isLibPath(fileName) && /\/lib\.es[^/]*$/.test(fileName);
  });
  // In a declaration file, a name that is missing may be no error, and silently make the type `any`.
  if (!isInLanguage) return usedIn.isDeclarationFile ? Stability.Never : Stability.Always;
  const isAlias = symbol.flags & ts.SymbolFlags.TypeAlias;
  return isAlias && !HARMLESS.test(symbol.name) ? Stability.IfStrict : Stability.Always;
}
