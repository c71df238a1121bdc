// What the methods and getters of a class do with its state.

import { ts } from 'ts-morph';
import { isNonPublic } from './symbols.js';

export function isCode(member: ts.Symbol): boolean {
  return (member.flags & (ts.SymbolFlags.Method | ts.SymbolFlags.GetAccessor)) !== 0;
}

/** Only a constructor can add such a member to an object. */
export function isHashPrivate(member: ts.Symbol): boolean {
  return member.name.startsWith('#');
}

/** The non-public state that a member whose code cannot be seen may use. */
export function hiddenBeside(member: ts.Symbol, hidden: readonly ts.Symbol[]): ts.Symbol[] {
  const owner = member.valueDeclaration?.parent;
  return hidden.filter(({ valueDeclaration: declaration, flags }) => {
    if (!declaration || !(flags & ts.SymbolFlags.Property)) return false;
    const isProtected = ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Protected;
    return isProtected !== 0 || ts.findAncestor(declaration, ts.isClassLike) === owner;
  });
}

export function bodiesOf(member: ts.Symbol): ts.Block[] {
  return (member.declarations ?? []).flatMap((node) =>
    (ts.isMethodDeclaration(node) || ts.isGetAccessor(node)) && node.body ? [node.body] : [],
  );
}

/** `status` for a body of just `return this.status`. */
export function fieldReturnedBy(member: ts.Symbol): string | undefined {
  const [first] = bodiesOf(member)[0]?.statements ?? [];
  const returned = first && ts.isReturnStatement(first) ? first.expression : undefined;
  return returned && ts.isPropertyAccessExpression(returned) ? nameOnThis(returned) : undefined;
}

/** Follows calls and non-public getters. A public getter's value is there on arrival. */
export function hiddenStateUsedBy(
  checker: ts.TypeChecker,
  type: ts.Type,
  start: ts.Symbol,
): Set<ts.Symbol> {
  const used = new Set<ts.Symbol>();
  const reached = new Set([start]);
  const memberAt = (node: ts.Node): ts.Symbol | undefined => {
    if (
      ts.isPropertyAccessExpression(node) &&
      node.expression.kind === ts.SyntaxKind.SuperKeyword
    ) {
      return checker.getSymbolAtLocation(node);
    }
    const name = nameOnThis(node);
    return type.getProperties().find((member) => member.name === name);
  };
  const visit = (node: ts.Node): void => {
    const member = memberAt(node);
    if (member && isNonPublic(member) && (isHashPrivate(member) || !isCode(member)))
      used.add(member);
    else if (member && (member.flags & ts.SymbolFlags.Method || isNonPublic(member)))
      reached.add(member);
    ts.forEachChild(node, visit);
  };
  for (const member of reached) bodiesOf(member).forEach(visit);
  return used;
}

/** The `a` of `this.a`, `this['a']` and `const { a } = this`. */
function nameOnThis(node: ts.Node): string | undefined {
  const isThis = (other: ts.Node | undefined): boolean => other?.kind === ts.SyntaxKind.ThisKeyword;
  if (ts.isPropertyAccessExpression(node) && isThis(node.expression)) return node.name.text;
  if (ts.isElementAccessExpression(node) && isThis(node.expression)) {
    return ts.isStringLiteralLike(node.argumentExpression)
      ? node.argumentExpression.text
      : undefined;
  }
  const isFromThis = ts.isBindingElement(node) && isThis(node.parent.parent.initializer);
  return isFromThis ? (node.propertyName ?? node.name).getText() : undefined;
}

/** Whether a member hands `this` to other code, as a getter over a `WeakMap` does. */
export function passesThisOn(member: ts.Symbol): boolean {
  const passes = (node: ts.Node): boolean =>
    (ts.isCallExpression(node) &&
      node.arguments.some(({ kind }) => kind === ts.SyntaxKind.ThisKeyword)) ||
    (ts.forEachChild(node, passes) ?? false);
  return bodiesOf(member).some(passes);
}
