// Which overload a call is of. The caller and the node each work that out from the arguments, so
// that it holds when their contracts list the overloads differently.

import type { MethodDefinition, OverloadDefinition } from '../../definition.js';
import type { Limits } from '../../limits.js';
import { isRecord } from '../../support/options.js';
import { convert, ValueError } from '../../values/convert.js';

interface Misfit {
  readonly overload: OverloadDefinition;
  readonly error: ValueError;
  /** How many arguments did fit. */
  readonly progress: number;
}

const resolved = new WeakMap<OverloadDefinition, MethodDefinition>();

/**
 * `method`, with the result of the first overload that `args` fit. A later one wins if it takes
 * more of their fields, as it does with the compiler. Throws `ValueError`.
 */
export function resolveOverload(
  method: MethodDefinition,
  args: readonly unknown[],
  limits: Limits,
): MethodDefinition {
  const { overloads, params } = method;
  if (overloads === undefined) return method;
  const taken = params.at(-1)?.presence === 'rest' ? args : args.slice(0, params.length);
  const needed = taken.findLastIndex((arg) => arg !== undefined) + 1;

  const fitting: [OverloadDefinition, encoded: unknown[]][] = [];
  const misfits: Misfit[] = [];
  for (const overload of overloads.filter((each) => mostTakenBy(each) >= needed)) {
    const encoded: unknown[] = [];
    try {
      for (const [index, { name, presence, encode }] of overload.params.entries()) {
        const value = presence === 'rest' ? taken.slice(index) : taken[index];
        encoded.push(convert(encode, value, name, limits));
      }
      fitting.push([overload, encoded]);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      misfits.push({ overload, error, progress: encoded.length });
    }
  }
  // To the compiler, an `undefined` that is passed is an argument, and one that is not passed is none.
  const exact = fitting.filter(
    ([each]) => fewestTakenBy(each) <= taken.length && taken.length <= mostTakenBy(each),
  );
  const rivals = exact.length > 0 ? exact : fitting;
  const counts = rivals.map(([, encoded]) => (rivals.length > 1 ? countFields(encoded) : 0));
  const [chosen] = rivals[counts.indexOf(Math.max(...counts))] ?? [];
  if (chosen === undefined) throw refusalOf(misfits, needed);

  let definition = resolved.get(chosen);
  if (definition === undefined) {
    definition = { ...method, ...(chosen.result && { result: chosen.result }) };
    resolved.set(chosen, definition);
  }
  return definition;
}

/** Arguments that a plain client named after the parameters of any one overload, by position. */
export function byPositionOfOverload(
  overloads: readonly OverloadDefinition[],
  named: Readonly<Record<string, unknown>>,
): unknown[] | undefined {
  const names = Object.keys(named);
  const { params } =
    overloads.find((each) => names.every((key) => each.params.some(({ name }) => name === key))) ??
    {};
  const args = params?.flatMap(({ name, presence }) => {
    const value = Object.hasOwn(named, name) ? named[name] : undefined;
    return presence === 'rest' && Array.isArray(value) ? (value as unknown[]) : [value];
  });
  return args?.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1);
}

function fewestTakenBy({ params }: OverloadDefinition): number {
  return params.findLastIndex(({ presence }) => presence === undefined) + 1;
}

function mostTakenBy({ params }: OverloadDefinition): number {
  return params.at(-1)?.presence === 'rest' ? Infinity : params.length;
}

function countFields(json: unknown): number {
  if (typeof json !== 'object' || json === null) return 0;
  const marked = isRecord(json) ? json['$superjson'] : undefined;
  if (isRecord(marked)) return countFields(marked['json']);
  let count = 0;
  for (const part of Object.values(json)) {
    if (part !== undefined) count += countFields(part) + (Array.isArray(json) ? 0 : 1);
  }
  return count;
}

/** Names the overload that the call was most likely meant for. */
function refusalOf(misfits: readonly Misfit[], count: number): ValueError {
  const depthOf = ({ error }: Misfit): number => error.path.split(/[.[]/).length;
  const [closest] = misfits.toSorted((a, b) => b.progress - a.progress || depthOf(b) - depthOf(a));
  if (closest === undefined)
    return new ValueError('mismatch', 'params', `no overload takes ${count} arguments`);
  const { kind, path, message } = closest.error;
  const problem = message.slice(`${path}: `.length);
  const context = `The arguments fit no overload, and come closest to ${closest.overload.signature}`;
  return new ValueError(kind, path, `${problem}. ${context}`);
}
