// Decides which unions need the `$superjson` form. The decision is part of the wire format, so it
// depends only on the union itself, and errs towards that form, which is always safe.

import { coversKey } from '../../runtime/values/objects.js';
import type { ObjectType, TupleType, Type } from '../model.js';
import { areApart } from './overlap.js';
import { asTuple, type Shape } from './shape.js';
import type { TypeTable } from './type-table.js';

/** Whether some JSON would mean one thing to one member of `union`, and another to another. */
export function isAmbiguous(table: TypeTable, union: Type): boolean {
  return new ConflictSearch(table).within(union);
}

/** Looks for one conflict. What it meets again is being searched already, so recursion ends. */
class ConflictSearch {
  private readonly visited = new Set<string>();

  constructor(private readonly table: TypeTable) {}

  within(union: Type): boolean {
    const { table } = this;
    const members = table.membersOf(table.withoutUndefined(union));
    if (members.some((member) => table.isOpen(member))) return true;
    if (members.length < 2 || !this.isNew(union)) return false;
    // Literals never conflict with each other, and there may be thousands.
    const others = members.filter((member) => table.unitOf(member) === undefined);
    return others.some((a) => members.some((b) => this.betweenOwnMembers(a, b)));
  }

  private betweenOwnMembers(a: Type, b: Type): boolean {
    const { table } = this;
    if ([a, b].every((member) => table.shapeOf(member).kind !== 'codec')) {
      return !this.isNumberAndBigint(a, b) && this.betweenMembers(a, b);
    }
    // The union asks its own codecs first, so only their JSON can be mistaken.
    return table.keyOf(a) !== table.keyOf(b) && !areApart(table, table.wireOf(a), table.wireOf(b));
  }

  /** Within one union a JSON number goes to `number`, and to `bigint` only if that is absent. */
  private isNumberAndBigint(a: Type, b: Type): boolean {
    const families = [a, b].map((type) => familyOf(this.table.shapeOf(type)));
    return families.includes('number') && families.includes('bigint');
  }

  /** Compares the types that two members give to one place inside a value. */
  private between(a: Type, b: Type): boolean {
    const { table } = this;
    if (table.keyOf(a) === table.keyOf(b) || areApart(table, a, b)) return false;
    if (this.mayUseMarker(a) || this.mayUseMarker(b)) return true;
    const others = table.membersOf(b);
    return table.membersOf(a).some((x) => others.some((y) => this.betweenMembers(x, y)));
  }

  private mayUseMarker(type: Type): boolean {
    const { table } = this;
    return (table.allows(type, 'null') && table.allows(type, 'undefined')) || this.within(type);
  }

  private betweenMembers(first: Type, second: Type): boolean {
    const { table } = this;
    if (table.keyOf(first) === table.keyOf(second) || !this.isNew(first, second)) return false;
    if (areApart(table, first, second)) return false;
    const [a, b] = [table.shapeOf(first), table.shapeOf(second)];
    if (familyOf(a) !== familyOf(b) || a.kind === 'codec') return true;
    if (a.kind === 'object' && b.kind === 'object') return this.betweenObjects(a, b);
    if (a.kind === 'set' && b.kind === 'set') return this.between(a.element, b.element);
    if (a.kind === 'map' && b.kind === 'map') {
      return this.between(a.key, b.key) || this.between(a.value, b.value);
    }
    return familyOf(a) === 'list' && this.betweenLists(asTuple(a), asTuple(b));
  }

  private betweenLists(a: TupleType, b: TupleType): boolean {
    const fixed = Math.max(...[a, b].map((tuple) => tuple.required.length + tuple.optional.length));
    return Array.from({ length: fixed + 1 }, (_, index) => index).some((index) =>
      elementsAt(a, index).some((x) => elementsAt(b, index).some((y) => this.between(x, y))),
    );
  }

  private betweenObjects(a: ObjectType, b: ObjectType): boolean {
    const isSameClass = JSON.stringify(a.instanceOf) === JSON.stringify(b.instanceOf);
    if (!isSameClass && !(this.hasFieldOfItsOwn(a, b) && this.hasFieldOfItsOwn(b, a))) return true;
    return (
      this.betweenFields(a, b) ||
      this.betweenFields(b, a) ||
      a.indexes.some((x) => b.indexes.some((y) => this.between(x.value, y.value)))
    );
  }

  private betweenFields(a: ObjectType, b: ObjectType): boolean {
    return a.fields.some(({ name, type }) => {
      const field = b.fields.find((other) => other.name === name);
      if (field !== undefined) return this.betweenFieldTypes(type, field.type);
      return b.indexes.some(({ key, value }) => {
        const covers = coversKey(key.kind === 'template' ? key : key.kind, name);
        return covers && this.between(type, value);
      });
    });
  }

  /** A field leaves `undefined` out, so all that matters of it is what `null` is taken for. */
  private betweenFieldTypes(a: Type, b: Type): boolean {
    const { table } = this;
    const readsNullAsAbsent = (type: Type): boolean =>
      table.allows(type, 'undefined') && !table.allows(type, 'null');
    if (readsNullAsAbsent(a) && table.allows(b, 'null')) return true;
    if (readsNullAsAbsent(b) && table.allows(a, 'null')) return true;
    return this.between(table.withoutUndefined(a), table.withoutUndefined(b));
  }

  /** Whether the JSON of every `a` has a field that the JSON of a `b` never has. */
  private hasFieldOfItsOwn(a: ObjectType, b: ObjectType): boolean {
    return (
      b.indexes.length === 0 &&
      a.fields.some(
        ({ name, type }) =>
          !this.table.allows(type, 'undefined') && b.fields.every((other) => other.name !== name),
      )
    );
  }

  private isNew(...types: readonly Type[]): boolean {
    const key = types.map((type) => this.table.keyOf(type)).join();
    return !this.visited.has(key) && Boolean(this.visited.add(key));
  }
}

/** Types of one family read any JSON that they share in the same way. */
function familyOf(shape: Shape): string {
  switch (shape.kind) {
    case 'literal':
      return typeof shape.value;
    case 'template':
      return 'string';
    case 'bigint-literal':
      return 'bigint';
    case 'binary':
      return shape.class;
    case 'array':
    case 'tuple':
      return 'list';
    default:
      return shape.kind;
  }
}

/** The types that an element may have at `index`, whatever the length of the list. */
function elementsAt({ required, optional, rest, trailing }: TupleType, index: number): Type[] {
  const fixed = [...required, ...optional][index];
  if (fixed !== undefined && index < required.length) return [fixed];
  const leading = fixed ?? rest;
  return leading === undefined ? [] : [leading, ...trailing];
}
