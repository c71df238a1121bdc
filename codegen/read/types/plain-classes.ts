// With `classes: 'plain'`, an instance travels as what can be read from it: its public fields and
// getters. A class whose meaning is in what that leaves behind needs a codec instead.

import { ts } from 'ts-morph';
import { bodiesOf, fieldReturnedBy, hiddenBeside, hiddenStateUsedBy } from '../class-code.js';
import type { Project } from '../project/project.js';
import {
  callSignaturesOf,
  isClassInstance,
  isNonPublic,
  membersOf,
  targetOf,
  writtenName,
} from '../symbols.js';
import { isInternal } from '../tags.js';
import { mayBeBrand, realPropertiesOf } from './brands.js';
import { isObjectLike } from './parts.js';

/** Through these, the language itself takes an object for something other than its fields. */
const PROTOCOLS = /^(?:valueOf|then|\[Symbol\.(?:toPrimitive|iterator|asyncIterator)\])$/;

/** Goes by declarations, which `Partial<User>` and `Omit<User, 'id'>` share with their class. */
export function staysBehind(project: Project, member: ts.Symbol): boolean {
  const declarations = member.declarations ?? [];
  if (declarations.length === 0 || project.isPlatformSymbol(member)) return false;
  return isNonPublic(member) || declarations.every(isBehaviour);
}

/** Why the data of `type` is not the whole of it. Continues a sentence that starts with its name. */
export function lossAsPlain(project: Project, type: ts.Type): string | undefined {
  const { checker } = project;
  const members = realPropertiesOf(project, type).filter((each) => !mayBeBrand(project, each));
  const left = members.filter((member) => staysBehind(project, member));
  if (left.length === 0) return undefined;
  const methods = left.filter((member) => !isNonPublic(member) && !isInternal(member));

  const sign = signOfValue(project, methods);
  if (sign) return `is a value of its own kind, as its method ${writtenName(sign)} shows`;
  if (left.length === members.length && checker.getIndexInfosOfType(type).length === 0) {
    return 'has no public field or getter, so it would arrive empty';
  }
  for (const method of methods.filter((each) => givesValue(checker, each))) {
    const [lost] = stateBehind(checker, method);
    if (lost) {
      return `keeps ${lost.name} for its method ${writtenName(method)}, and neither would arrive`;
    }
  }
  return undefined;
}

/** Two classes of a union that only `instanceof` tells apart. */
export function twinClassesIn(
  project: Project,
  members: readonly ts.Type[],
  isExempt: (type: ts.Type) => boolean,
): [ts.Type, ts.Type] | undefined {
  const { checker } = project;
  const classes = members.filter(isClassInstance).map((type) => ({
    type,
    fields: realPropertiesOf(project, type).filter((member) => !staysBehind(project, member)),
  }));
  const isSame = (a: ts.Symbol, b: ts.Symbol): boolean => {
    if (a.name !== b.name) return false;
    const [x, y] = [checker.getTypeOfSymbol(a), checker.getTypeOfSymbol(b)];
    return checker.isTypeAssignableTo(x, y) && checker.isTypeAssignableTo(y, x);
  };
  for (const [index, a] of classes.entries()) {
    const twin = classes
      .slice(index + 1)
      .find(
        (b) =>
          a.type.symbol !== b.type.symbol &&
          a.fields.length === b.fields.length &&
          a.fields.every((field) => b.fields.some((other) => isSame(field, other))) &&
          !isExempt(a.type) &&
          !isExempt(b.type),
      );
    if (twin) return [a.type, twin.type];
  }
  return undefined;
}

function isBehaviour(declaration: ts.Declaration): boolean {
  if (!ts.isClassLike(declaration.parent)) return false;
  if (ts.isMethodDeclaration(declaration) || ts.isSetAccessor(declaration)) return true;
  const initializer = ts.isPropertyDeclaration(declaration) ? declaration.initializer : undefined;
  return initializer !== undefined && ts.isFunctionLike(initializer);
}

/** A method that marks its class as a number, an id, a time or the like. */
function signOfValue(project: Project, methods: readonly ts.Symbol[]): ts.Symbol | undefined {
  const { checker } = project;
  const resultsOf = (method: ts.Symbol): ts.Type[] =>
    asDeclared(checker, method).flatMap((signature) => membersOf(signature.getReturnType()));
  const isScalar = (type: ts.Type): boolean =>
    !isObjectLike(type) && !(type.flags & (ts.TypeFlags.Any | ts.TypeFlags.Unknown));
  const converts = methods.find(
    (method) =>
      PROTOCOLS.test(writtenName(method)) ||
      (method.name === 'toJSON' && resultsOf(method).every(isScalar)),
  );
  const prints = methods.find(({ name }) => name === 'toString');
  const computes = methods.find((method) =>
    resultsOf(method).some((result) => targetOf(result) === classOf(checker, method)),
  );
  // An entity of the user's may well have one of these two. A package's fields may be its internals.
  const ofPackage = [prints, computes].find((each) => each && !project.userDeclarationOf(each));
  return converts ?? ofPackage ?? (prints && computes);
}

function givesValue(checker: ts.TypeChecker, method: ts.Symbol): boolean {
  return asDeclared(checker, method).some((signature) => {
    const result = signature.getReturnType();
    const awaited = checker.getAwaitedType(result) ?? result;
    const isThis = awaited.isTypeParameter() && awaited.symbol === classOf(checker, method)?.symbol;
    return !isThis && !(awaited.flags & (ts.TypeFlags.VoidLike | ts.TypeFlags.Never));
  });
}

/** The non-public fields that no getter shows and that a method uses, or may use if its code is hidden. */
function stateBehind(checker: ts.TypeChecker, method: ts.Symbol): ts.Symbol[] {
  const owner = classOf(checker, method);
  const members = owner?.getProperties() ?? [];
  const own = members.find(({ escapedName }) => escapedName === method.escapedName);
  if (!owner || !own) return [];
  const getters = members.filter(
    (each) => each.flags & ts.SymbolFlags.GetAccessor && !isNonPublic(each),
  );
  const shown = new Set(getters.map(fieldReturnedBy));
  const used =
    bodiesOf(own).length > 0
      ? [...hiddenStateUsedBy(checker, owner, own)]
      : hiddenBeside(own, members.filter(isNonPublic));
  return used.filter(({ name }) => !shown.has(name));
}

/** A mapped type may have made something else of the method. */
function asDeclared(checker: ts.TypeChecker, method: ts.Symbol): readonly ts.Signature[] {
  const name = ts.getNameOfDeclaration(method.declarations?.[0]);
  return callSignaturesOf(checker, (name && checker.getSymbolAtLocation(name)) ?? method);
}

export function classOf(checker: ts.TypeChecker, member: ts.Symbol): ts.Type | undefined {
  const declaration = ts.findAncestor(member.declarations?.[0], ts.isClassLike);
  const symbol = declaration && checker.getTypeAtLocation(declaration).getSymbol();
  return symbol && checker.getDeclaredTypeOfSymbol(symbol);
}
