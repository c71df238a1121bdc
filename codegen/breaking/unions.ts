// Settles the form in which a value travels, and pairs each written member with those that may
// read it. A type that is no union counts as a union of one.

import type { Type } from '../model.js';
import { unmet } from './goal.js';
import type { Demand, WireForm, Goal, VersionPair } from './goal.js';
import { Readers, refusal } from './readers.js';
import { isDataClass, isPlainJsonShape, splitBoolean } from './shapes.js';

export function demandsOfUnions(route: VersionPair, declared: Goal): Demand[] {
  const { writer, reader } = route;
  const goal = onWire(route, declared);
  const written = writer.table.withoutUndefined(goal.written);
  const read = reader.table.withoutUndefined(goal.read);
  const isMarked = goal.form !== 'value' && writer.usesMarker(written);
  let { form } = goal;
  if (form === 'typed' && reader.usesMarker(read)) form = isMarked ? 'value' : 'raw';

  const demands = demandsOfUndefined(route, goal);
  const refused: Type[] = [];
  const readers = new Readers(route, read, form);
  const members = writer.table.membersOf(written).flatMap(splitBoolean);
  for (const member of members) {
    const candidates = readers.of(member);
    const formChange = candidates.length > 0 && changeOfForm(route, member, form, isMarked);
    if (candidates.length === 0) refused.push(member);
    else if (formChange) demands.push(unmet('', formChange));
    else demands.push(...readers.demandsOf(member, candidates));
  }
  if (refused.length === 0) return demands;
  const isAll = refused.length === members.length;
  return [
    ...demands,
    unmet('', refusal(route, isAll ? written : typeOfMembers(refused), goal.read)),
  ];
}

/** Outside the `$superjson` form, nothing shows that a codec made the JSON. */
function onWire({ writer, reader }: VersionPair, goal: Goal): Goal {
  const { written, read, form } = goal;
  if (form !== 'typed' || writer.usesMarker(written) || reader.usesMarker(read)) return goal;
  return { ...goal, written: writer.onWire(written), read: reader.onWire(read) };
}

function demandsOfUndefined(route: VersionPair, goal: Goal): Demand[] {
  const { writer, reader } = route;
  const { written, read, form } = goal;
  if (!writer.table.allows(written, 'undefined')) return [];
  if (!reader.table.allows(read, 'undefined')) {
    // `unknown` is refused as a whole.
    if (writer.table.shapeOf(written).kind === 'unknown') return [];
    const message = `the ${writer.age} contract may give no value, and the ${reader.age} one requires ${reader.table.display(read)}`;
    return [unmet('', message)];
  }
  if (goal.omitsUndefined || form === 'value') return [];
  const readsNull = reader.table.allows(read, 'null');
  if (writer.table.allows(written, 'null')) {
    // Without `null` the reader refuses that member too, which says more.
    if (form === 'typed' || !readsNull) return [];
    return [
      unmet(
        '',
        `undefined is sent in the $superjson form, which the ${reader.age} contract does not expect here`,
      ),
    ];
  }
  return readsNull
    ? [unmet('', `undefined is sent as null, which the ${reader.age} contract reads as null`)]
    : [];
}

/** Explains why `member` would not arrive as itself, if only one side uses the `$superjson` form. */
function changeOfForm(
  route: VersionPair,
  member: Type,
  form: WireForm,
  isMarked: boolean,
): string | undefined {
  const { writer, reader, countsSpecialNumbers } = route;
  if (form === 'value' || (!isMarked && form === 'typed')) return undefined;
  // One part that is not plain puts the whole value in the marker, even a part that nobody reads.
  const shapes = isMarked ? writer.contentsOf(member) : [writer.table.shapeOf(member)];
  const [using, other] = isMarked ? [writer, reader] : [reader, writer];
  const cause = `the ${using.age} contract uses the $superjson form here and the ${other.age} one does not`;
  if (shapes.some((shape) => !isPlainJsonShape(shape) || (isMarked && isDataClass(shape)))) {
    return `${cause}, which changes the JSON of ${writer.table.display(member)}`;
  }
  if (!countsSpecialNumbers || shapes.every(({ kind }) => kind !== 'number')) return undefined;
  return `${cause}, which changes the JSON of NaN, Infinity and -0`;
}

function typeOfMembers(members: readonly Type[]): Type {
  return members.length === 1 && members[0] ? members[0] : { kind: 'union', members };
}
