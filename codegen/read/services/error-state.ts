// An error arrives without its constructor having run, so its methods and getters find only what was
// sent. State that is not public is sent only if the class itself hands it out.

import { ts } from 'ts-morph';
import type { ProblemText } from '../problems.js';
import { callSignaturesOf, isNonPublic, writtenName } from '../symbols.js';
import type { Context } from './context.js';
import { isInternal } from './tags.js';

export interface HiddenState {
  /** Non-public fields that methods need, and getters whose values are sent in their place. */
  readonly sent: Set<ts.Symbol>;
  /** A declaration file gives a private field no type, so its `getX()` does. */
  readonly typedByGetter: Map<string, ts.Signature>;
  readonly refusals: (ProblemText & { readonly member: ts.Symbol })[];
}

export function hiddenStateOf(
  { checker, project }: Context,
  type: ts.Type,
  members: readonly ts.Symbol[],
): HiddenState {
  const state: HiddenState = { sent: new Set(), typedByGetter: new Map(), refusals: [] };
  const hidden = type.getProperties().filter(isNonPublic);
  if (hidden.length === 0) return state;
  const offered = members.filter(
    (member) =>
      isCode(member) &&
      !isNonPublic(member) &&
      !project.isPlatformSymbol(member) &&
      !isInternal(member),
  );
  const handedOut = new Set(offered.map(fieldReturnedBy));

  const declaredOnly: ts.Symbol[] = [];
  for (const member of offered) {
    const isMethod = (member.flags & ts.SymbolFlags.Method) !== 0;
    if (bodiesOf(member).length === 0) {
      if (isMethod) declaredOnly.push(member);
      else if (hiddenBeside(member, hidden).length > 0) state.sent.add(member);
      continue;
    }
    for (const needed of hiddenStateUsedBy(checker, type, member)) {
      if (!isMethod) state.sent.add(member);
      else if (!isHashPrivate(needed) && handedOut.has(needed.name)) state.sent.add(needed);
      else {
        state.refusals.push({
          member,
          message: `${writtenName(member)}() needs ${needed.name}, which is not public and is not sent`,
          hint: `Make ${needed.name} public, or use it through a public getter. If callers have no use for the method, mark it /** @internal */.`,
        });
      }
    }
  }

  const unexplained = declaredOnly.filter((method) => {
    const [signature] = callSignaturesOf(checker, method);
    const field = hiddenBeside(method, hidden).find(({ name }) => isGetterName(method.name, name));
    if (!signature || signature.getReturnType().flags & ts.TypeFlags.Void) return false;
    if (field) state.typedByGetter.set(field.name, signature);
    return !field;
  });
  for (const member of unexplained) {
    const left = hiddenBeside(member, hidden).find(({ name }) => !state.typedByGetter.has(name));
    if (!left) continue;
    state.refusals.push({
      member,
      message: `${writtenName(member)}() may need ${left.name}, which is not public and is not sent`,
      hint: 'Declare an error class of your own with public fields, and throw that instead.',
    });
  }
  for (const field of state.sent) state.typedByGetter.delete(field.name);
  return state;
}

function isCode(member: ts.Symbol): boolean {
  return (member.flags & (ts.SymbolFlags.Method | ts.SymbolFlags.GetAccessor)) !== 0;
}

/** Only a constructor can add such a member to an object. */
function isHashPrivate(member: ts.Symbol): boolean {
  return member.name.startsWith('#');
}

function isGetterName(method: string, field: string): boolean {
  return method.toLowerCase() === `get${field.replace(/^_/, '').toLowerCase()}`;
}

/** The non-public state that a member whose code cannot be seen may use. */
function hiddenBeside(member: ts.Symbol, hidden: readonly ts.Symbol[]): ts.Symbol[] {
  const owner = member.valueDeclaration?.parent;
  return hidden.filter(({ valueDeclaration: declaration, flags }) => {
    if (!declaration || !(flags & ts.SymbolFlags.Property)) return false;
    const isProtected = ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Protected;
    return isProtected !== 0 || ts.findAncestor(declaration, ts.isClassLike) === owner;
  });
}

function bodiesOf(member: ts.Symbol): ts.Block[] {
  return (member.declarations ?? []).flatMap((node) =>
    (ts.isMethodDeclaration(node) || ts.isGetAccessor(node)) && node.body ? [node.body] : [],
  );
}

/** `status` for a body of just `return this.status`. */
function fieldReturnedBy(member: ts.Symbol): string | undefined {
  const [first] = bodiesOf(member)[0]?.statements ?? [];
  const returned = first && ts.isReturnStatement(first) ? first.expression : undefined;
  return returned && ts.isPropertyAccessExpression(returned) ? nameOnThis(returned) : undefined;
}

/** Follows calls and non-public getters. A public getter's value is there on arrival. */
function hiddenStateUsedBy(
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
