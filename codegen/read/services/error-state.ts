// An error arrives without its constructor having run, so its methods and getters find only what was
// sent. State that is not public is sent only if the class itself hands it out.

import { ts } from 'ts-morph';
import {
  bodiesOf,
  fieldReturnedBy,
  hiddenBeside,
  hiddenStateUsedBy,
  isCode,
  isHashPrivate,
  passesThisOn,
} from '../class-code.js';
import type { ProblemText } from '../problems.js';
import { callSignaturesOf, isNonPublic, writtenName } from '../symbols.js';
import type { Context } from './context.js';
import { isInternal } from '../tags.js';

const USE_YOUR_OWN =
  'Declare an error class of your own with public fields, and throw that instead.';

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
    if (!isMethod && passesThisOn(member)) state.sent.add(member);
    for (const needed of hiddenStateUsedBy(checker, type, member)) {
      if (!isMethod) state.sent.add(member);
      else if (!isHashPrivate(needed) && handedOut.has(needed.name)) state.sent.add(needed);
      else {
        state.refusals.push({
          member,
          message: `${writtenName(member)}() needs ${needed.name}, which is not public and is not sent`,
          hint: project.userDeclarationOf(member)
            ? `Make ${needed.name} public, or use it through a public getter. If callers have no use for the method, mark it /** @internal */.`
            : USE_YOUR_OWN,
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
      hint: USE_YOUR_OWN,
    });
  }
  for (const field of state.sent) state.typedByGetter.delete(field.name);
  return state;
}

function isGetterName(method: string, field: string): boolean {
  return method.toLowerCase() === `get${field.replace(/^_/, '').toLowerCase()}`;
}
