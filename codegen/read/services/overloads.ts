// A call carries only its method's name and its arguments, so it never says which overload it is.
// Each argument travels as the union of what the overloads take at its position.

import { ts } from 'ts-morph';
import type { Param, Signature, Type } from '../../model.js';
import type { Context } from './context.js';

/** An overload, as it was declared and as it was read. */
export type Overload = readonly [declared: ts.Signature, read: Signature];

/** The one signature that takes and gives whatever any of the overloads does. */
export function mergeOverloads({ types }: Context, overloads: readonly Signature[]): Signature {
  const lists = overloads.map(({ params }) => positionsOf(params));
  const length = Math.max(...lists.map(({ fixed }) => fixed.length));
  const names = new Set<string>();
  const unique = (name: string): string =>
    names.has(name) ? unique(`${name}_`) : (names.add(name), name);

  const params = Array.from({ length }, (_, position): Param => {
    const here = lists.map(({ fixed }) => fixed[position]);
    const isRequired = here.every((param) => param?.presence === 'required');
    const members = lists.flatMap(({ fixed, rest }) => fixed[position]?.type ?? rest?.type ?? []);
    return {
      name: unique(here.find((param) => param !== undefined)?.name ?? ''),
      presence: isRequired ? 'required' : 'optional',
      type: types.unionOf(isRequired ? members : [...members, { kind: 'undefined' }]),
    };
  });
  const rests = lists.flatMap(({ rest }) => rest ?? []);
  if (rests[0]) {
    const element = types.unionOf(rests.map(({ type }) => type));
    params.push({
      name: unique(rests[0].name),
      presence: 'rest',
      type: { kind: 'array', element },
    });
  }
  return {
    signature: overloads.map(({ signature }) => signature).join('; '),
    params,
    result: types.unionOf(overloads.map(({ result }) => result)),
    returnsVoid: overloads.every(({ returnsVoid }) => returnsVoid),
  };
}

/**
 * A brand tells overloads apart for the compiler alone: `get(id: UserId)` and `get(id: OrderId)` take
 * the same values. The first of such twins gets all their calls, and so may give the result of any.
 */
export function withResultsOfTwins(context: Context, overloads: readonly Overload[]): Signature[] {
  return overloads.map((overload, index) => {
    const later = overloads.slice(index + 1).filter((other) => areTwins(context, overload, other));
    const twins = [overload, ...later].map(([, read]) => read);
    return {
      ...overload[1],
      result: context.types.unionOf(twins.map(({ result }) => result)),
      returnsVoid: twins.every(({ returnsVoid }) => returnsVoid),
    };
  });
}

function areTwins({ checker }: Context, first: Overload, second: Overload): boolean {
  const shared = first[1].params.slice(0, second[1].params.length);
  const readAt = ([, { params }]: Overload, index: number): string =>
    JSON.stringify(params[index]?.type);
  const declaredAt = ([declared]: Overload, index: number): ts.Type =>
    checker.getTypeOfSymbol(declared.parameters[index] as ts.Symbol);
  const differsByBrand = (index: number): boolean => {
    const [a, b] = [declaredAt(first, index), declaredAt(second, index)];
    const isGeneric = (a.flags | b.flags) & ts.TypeFlags.TypeParameter;
    return !isGeneric && !checker.isTypeAssignableTo(b, a);
  };
  return (
    shared.every((_, index) => readAt(first, index) === readAt(second, index)) &&
    shared.some((_, index) => differsByBrand(index))
  );
}

/** With a rest parameter spelled out, as far as its type fixes positions. `rest` has the type of one further argument. */
function positionsOf(params: readonly Param[]): { fixed: Param[]; rest?: Param } {
  const fixed = params.filter(({ presence }) => presence !== 'rest');
  const last = params[fixed.length];
  if (last?.type.kind === 'array') return { fixed, rest: { ...last, type: last.type.element } };
  if (last?.type.kind !== 'tuple') return { fixed };
  const { required, optional, rest, trailing } = last.type;
  const spelled = [...required, ...optional].map((type, index): Param => {
    const presence = index < required.length ? 'required' : 'optional';
    return { name: `${last.name}${index}`, presence, type };
  });
  const further: Type | undefined = rest && { kind: 'union', members: [rest, ...trailing] };
  return { fixed: [...fixed, ...spelled], ...(further && { rest: { ...last, type: further } }) };
}
