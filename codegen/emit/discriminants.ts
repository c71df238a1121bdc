import type { Type } from '../model.js';
import type { TypeTable, Unit } from './type-table.js';

/** A field whose value narrows down which object members of a union can match. */
export interface Discriminant {
  readonly name: string;
  readonly branches: readonly Branch[];
}

export interface Branch {
  readonly tags: Unit['value'][];
  readonly members: readonly Type[];
}

/** Finds the field that leaves the fewest members to try, if any leaves fewer than all. */
export function findDiscriminant(
  table: TypeTable,
  members: readonly Type[],
): Discriminant | undefined {
  const first = members[0] && table.shapeOf(members[0]);
  let best: Discriminant | undefined;
  let fewest = members.length;
  for (const { name } of first?.kind === 'object' ? first.fields : []) {
    const branches = branchesOn(table, members, name);
    if (branches === undefined || branches.length === 0) continue;
    const most = Math.max(...branches.map((branch) => branch.members.length));
    if (most < fewest) [best, fewest] = [{ name, branches }, most];
  }
  return best;
}

function branchesOn(
  table: TypeTable,
  members: readonly Type[],
  name: string,
): Branch[] | undefined {
  const membersByTag = new Map<Unit['value'], Type[]>();
  for (const member of members) {
    const tags = discriminantValuesOf(table, member, name);
    if (tags === undefined) return undefined;
    for (const tag of tags) membersByTag.set(tag, [...(membersByTag.get(tag) ?? []), member]);
  }
  const branches = new Map<string, Branch>();
  for (const [tag, selected] of membersByTag) {
    const key = selected.map((member) => table.keyOf(member)).join();
    const branch = branches.get(key) ?? { tags: [], members: selected };
    branch.tags.push(tag);
    branches.set(key, branch);
  }
  return [...branches.values()];
}

function discriminantValuesOf(
  table: TypeTable,
  member: Type,
  name: string,
): Unit['value'][] | undefined {
  const shape = table.shapeOf(member);
  const field = shape.kind === 'object' && shape.fields.find((other) => other.name === name);
  if (!field) return undefined;
  const tags = new Set<Unit['value']>(field.optional ? [undefined] : []);
  for (const type of table.membersOf(field.type)) {
    const unit = table.unitOf(type);
    if (unit !== undefined) tags.add(unit.value);
    else if (table.shapeOf(type).kind === 'boolean') tags.add(true).add(false);
    else return undefined;
  }
  return [...tags];
}
