// The checker turns what it cannot resolve into `any`, and then loses the trace: `Omit<Missing, 'a'>`
// becomes an open record, and `extends Missing` adds nothing. Only the syntax still shows it, so this
// follows each name that a contract's types are written with.

import { ts } from 'ts-morph';
import type { Report } from './problems.js';
import type { Project } from './project/project.js';
import { isErrorType, resolveAlias } from './symbols.js';

interface Search {
  /** Names the method and path in a message. */
  readonly path: string;
  /** Where a problem inside a package is shown. */
  readonly anchor: ts.Node;
  readonly entersMembers: boolean;
  readonly seen: Set<ts.Node>;
}

export class UnresolvedFinder {
  /** The user's files that the contract's types come from. */
  readonly filesReached = new Set<ts.SourceFile>();
  private readonly seenOnSurface = new Set<ts.Node>();
  private readonly seenInDepth = new Set<ts.Node>();
  private readonly broken = new Set<ts.Node>();

  constructor(
    private readonly project: Project,
    private readonly report: Report,
  ) {}

  get foundAny(): boolean {
    return this.broken.size > 0;
  }

  /** Follows aliases and bases but not members, which the caller visits, each with its own path. */
  checkSurface(node: ts.Node, path: string, anchor = node): void {
    this.visit(node, { path, anchor, entersMembers: false, seen: this.seenOnSurface });
  }

  /** Follows members too, for those that shape a type without being in it, as in `User['id']`. */
  checkInDepth(node: ts.Node, path: string, anchor = node): void {
    this.visit(node, { path, anchor, entersMembers: true, seen: this.seenInDepth });
  }

  private visit(root: ts.Node, search: Search): void {
    // A queue, because a chain of declarations can be longer than the stack is deep.
    const pending = [root];
    const suspects: ts.TypeNode[] = [];
    for (const declaration of pending) {
      if (search.seen.has(declaration)) continue;
      search.seen.add(declaration);
      const file = declaration.getSourceFile();
      if (this.project.isPlatformFile(file)) continue;
      const isUsers = this.project.isUserFile(file);
      if (isUsers) this.filesReached.add(file);

      const walk = (node: ts.Node): void => {
        if (isIrrelevant(node)) return;
        // Packages declare far more than a contract uses, often against types that are not installed.
        if (node !== declaration && isMember(node) && !(search.entersMembers && isUsers)) return;
        const name = referencedName(node);
        if (name) pending.push(...this.declarationsOf(name, search));
        if (isUsers && ts.isStringLiteralLike(node)) this.checkEncoding(node);
        ts.forEachChild(node, walk);
        if (isUsers && mayBeInvalid(node)) suspects.push(node);
      };
      walk(declaration);
    }
    this.checkValidity(suspects, search);
  }

  private declarationsOf(name: ts.Node, search: Search): ts.Declaration[] {
    const { checker } = this.project;
    const symbol = ts.isShorthandPropertyAssignment(name.parent)
      ? checker.getShorthandAssignmentValueSymbol(name.parent)
      : checker.getSymbolAtLocation(name);
    const target = symbol && resolveAlias(checker, symbol);
    const declarations = target?.declarations ?? [];
    if (declarations.length > 0) {
      return declarations.filter((node) => !ts.isSourceFile(node) && !ts.isModuleDeclaration(node));
    }
    if (!this.isDeclaredByChecker(name, target)) this.refuseName(name, search);
    return [];
  }

  /** `undefined`, `globalThis` and the members of mapped types exist with no declaration. */
  private isDeclaredByChecker(name: ts.Node, symbol: ts.Symbol | undefined): boolean {
    const { checker } = this.project;
    if (ts.isPropertyAccessExpression(name) || ts.isTypeQueryNode(name.parent)) {
      return !isErrorType(checker, checker.getTypeAtLocation(name));
    }
    return symbol !== undefined && ['undefined', 'globalThis', 'arguments'].includes(symbol.name);
  }

  private refuseName(name: ts.Node, { path, anchor }: Search): void {
    const start = leftmostOf(name);
    if (this.broken.has(start)) return;
    this.broken.add(start);
    const specifier = this.moduleOf(start);
    const isMissing = specifier && !this.project.checker.getSymbolAtLocation(specifier);
    const cause = specifier
      ? isMissing
        ? `: no types were found for the module ${specifier.getText()}`
        : `: the module ${specifier.getText()} does not provide it`
      : '';
    const { fileName } = start.getSourceFile();
    const isUsers = this.project.isUserFile(start.getSourceFile());
    const place = isUsers ? '' : ` in ${fileName.split('/node_modules/').at(-1)}`;
    this.report(isUsers ? start : anchor, {
      message: `${path}: ${name.getText()} cannot be resolved${place}${cause}.`,
      hint: isMissing
        ? 'Correct the import, install the package or its types, or name the right tsconfig with --tsconfig.'
        : 'Declare or import it. A global type needs its package installed, and allowed by "types" and "lib" in the tsconfig.',
    });
  }

  private moduleOf(name: ts.Node): ts.Node | undefined {
    const importType = ts.findAncestor(name, ts.isImportTypeNode);
    if (importType && ts.isLiteralTypeNode(importType.argument)) return importType.argument.literal;
    const declaration = this.project.checker.getSymbolAtLocation(name)?.declarations?.[0];
    return ts.findAncestor(declaration, ts.isImportDeclaration)?.moduleSpecifier;
  }

  /** Every name resolves, and yet the type may not: `Page` without its argument, `User['nope']`. */
  private checkValidity(suspects: readonly ts.TypeNode[], { path }: Search): void {
    // One error spreads to all that is built on it. Only its source is worth a message.
    if (this.foundAny) return;
    const { checker } = this.project;
    const invalid = suspects.filter((node) =>
      isErrorType(checker, checker.getTypeFromTypeNode(node)),
    );
    const lastFound = invalid.at(-1);
    const source = invalid.find((node) => ts.findAncestor(node, (outer) => outer === lastFound));
    if (!source) return;
    this.broken.add(source);
    this.report(source, {
      message: `${path}: ${source.getText()} is not a valid type.`,
      hint: 'Run the TypeScript compiler on this file, and fix what it reports.',
    });
  }

  /** A file in a legacy code page would put a wrong literal or key in the stub. */
  private checkEncoding(literal: ts.StringLiteralLike): void {
    if (!literal.getText().includes('\uFFFD')) return;
    this.report(literal, {
      message: 'This string holds bytes that are not valid UTF-8.',
      hint: 'Save the file as UTF-8, or as UTF-16 with a byte-order mark.',
    });
  }
}

/** The name through which `node` depends on another declaration. */
function referencedName(node: ts.Node): ts.Node | undefined {
  if (ts.isTypeReferenceNode(node))
    return ts.isConstTypeReference(node) ? undefined : node.typeName;
  if (ts.isTypeQueryNode(node)) return node.exprName;
  if (ts.isImportTypeNode(node)) return node.qualifier;
  if (ts.isPropertyAccessExpression(node)) return node;
  if (ts.isShorthandPropertyAssignment(node)) return node.name;
  return ts.isIdentifier(node) && isReadAsValue(node) ? node : undefined;
}

function isReadAsValue(identifier: ts.Identifier): boolean {
  const { parent } = identifier;
  if (ts.isExpressionWithTypeArguments(parent)) return true;
  if (ts.isTypeNode(parent) || ts.isQualifiedName(parent)) return false;
  const { name, propertyName, label } = parent as Partial<Record<string, ts.Node>> & ts.Node;
  return identifier !== name && identifier !== propertyName && identifier !== label;
}

function leftmostOf(name: ts.Node): ts.Node {
  if (ts.isQualifiedName(name)) return leftmostOf(name.left);
  return ts.isPropertyAccessExpression(name) ? leftmostOf(name.expression) : name;
}

function isMember(node: ts.Node): boolean {
  return ts.isTypeElement(node) || ts.isClassElement(node);
}

function mayBeInvalid(node: ts.Node): node is ts.TypeNode {
  if (ts.isTypeReferenceNode(node)) return !ts.isConstTypeReference(node);
  if (ts.isExpressionWithTypeArguments(node)) return ts.isInterfaceDeclaration(node.parent.parent);
  return ts.isIndexedAccessTypeNode(node) || ts.isImportTypeNode(node);
}

/** Code that has no say in any type: what an annotation overrides, decorators, `implements`. */
function isIrrelevant(node: ts.Node): boolean {
  if (ts.isDecorator(node) || ts.isClassStaticBlockDeclaration(node)) return true;
  if (ts.isHeritageClause(node)) return node.token === ts.SyntaxKind.ImplementsKeyword;
  if (ts.isParameter(node) && node.name.getText() === 'this') return true;
  const { type, body, initializer } = node.parent as Partial<Record<string, ts.Node>> & ts.Node;
  if (node === body && ts.isClassElement(node.parent)) return true;
  return type !== undefined && (node === body || node === initializer);
}
