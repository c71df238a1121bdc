import { asTuple, type Shape } from '../emit/shape.js';
import type { TupleType, Type } from '../model.js';
import { demand, unmet } from './goal.js';
import type { Demand, WireForm, VersionPair } from './goal.js';

export function demandsOfLists(
  { writer, reader }: VersionPair,
  writtenList: Shape,
  readList: Shape,
  form: WireForm,
): Demand[] {
  const [written, read] = [asTuple(writtenList), asTuple(readList)];
  if (shortest(written) < shortest(read) || longest(written) > longest(read)) {
    const message = `the ${writer.age} contract may send ${lengthOf(written)} elements, and the ${reader.age} one expects ${lengthOf(read)}`;
    return [unmet('', message)];
  }
  // A longer list only repeats the pairing of the two rests.
  const lastLength = Math.min(longest(written), fixedCount(written) + fixedCount(read) + 1);
  const demands = new Map<string, Demand>();
  for (let length = shortest(written); length <= lastLength; length++) {
    for (let index = 0; index < length; index++) {
      const goal = {
        written: elementAt(written, index, length),
        read: elementAt(read, index, length),
        form,
      };
      const isFixed = index < Math.max(leadingCount(written), leadingCount(read));
      const step = isFixed ? `[${index}]` : '[]';
      const key = step + writer.table.keyOf(goal.written) + reader.table.keyOf(goal.read);
      demands.set(key, demand(step, goal));
    }
  }
  return [...demands.values()];
}

const leadingCount = (tuple: TupleType): number => tuple.required.length + tuple.optional.length;
const fixedCount = (tuple: TupleType): number => leadingCount(tuple) + tuple.trailing.length;
const shortest = (tuple: TupleType): number => tuple.required.length + tuple.trailing.length;
const longest = (tuple: TupleType): number =>
  tuple.rest && tuple.rest.kind !== 'never' ? Infinity : fixedCount(tuple);

function lengthOf(tuple: TupleType): string {
  const [least, most] = [shortest(tuple), longest(tuple)];
  if (most === Infinity) return `${least} or more`;
  return least === most ? String(least) : `${least} to ${most}`;
}

function elementAt(
  { required, optional, rest, trailing }: TupleType,
  index: number,
  length: number,
): Type {
  const fromEnd = trailing[index - (length - trailing.length)];
  return (
    required[index] ?? fromEnd ?? optional[index - required.length] ?? rest ?? { kind: 'never' }
  );
}
