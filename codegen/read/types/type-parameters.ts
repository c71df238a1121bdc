// A type parameter of a method stands for any type that fits its constraint. So a value is checked
// against the constraint, and keeps whatever else it has, at every depth, unless its type withholds it.

import { ts } from 'ts-morph';
import type { Field, IndexSignature, NamedType, ObjectType, Type } from '../../model.js';
import { dataPropertiesOf } from './behaviour.js';
import {
  dependsOnTypeParameter,
  hasOpenKeys,
  outcomesOf,
  selectionSourceOf,
  utilityOf,
} from './generic-forms.js';
import { readFields, withholding } from './objects.js';
import type { PartReader } from './part-reader.js';
import { within } from './site.js';
import type { TypeSite } from './site.js';
import { unionOf } from './unions.js';
import { hiddenFieldsOf, omittedFieldsOf } from './withheld.js';

const { TypeFlags } = ts;

const UNKNOWN: Type = { kind: 'unknown' };
const ANY_OTHER_KEY: IndexSignature = { key: { kind: 'string' }, value: UNKNOWN };

/** A named type again, keeping all fields but `withheld` and those that it withholds itself. */
interface Copy {
  readonly id: string;
  readonly original: string;
  readonly withheld: readonly string[];
}

/** Reads the types that depend on a type parameter, for one contract. */
export class TypeParameters {
  private readonly copies = new Map<string, Copy>();
  /** By the id of each copy. */
  private readonly originals = new Map<string, string>();

  constructor(
    private readonly reader: PartReader,
    private readonly reserveCopyOf: (id: string) => string,
    private readonly lookUp: (id: string) => NamedType,
  ) {}

  read(type: ts.Type, site: TypeSite): Type {
    const { reader } = this;
    const { checker } = reader;
    const [name, first, second] = utilityOf(reader.project, type);
    if (name === 'Awaited' && first) return reader.read(first, site);
    if (name === 'Record' && second) {
      const value = reader.read(second, within(site, '[key]', 'Value'));
      return reader.define(type, site, () => objectOf([], [{ ...ANY_OTHER_KEY, value }]));
    }
    if (selectionSourceOf(checker, type)) return this.readKnown(type, site);

    const branches = outcomesOf(checker, type);
    if (branches.some((branch) => selectionSourceOf(checker, branch)))
      return unionOf(branches.map((branch) => reader.read(branch, site)));

    const constraint = checker.getBaseConstraintOfType(type) ?? type;
    const members = (constraint.isUnion() ? constraint.types : [constraint])
      // `keyof T` allows a symbol in passing.
      .filter((member) => !(member.flags & TypeFlags.ESSymbol && constraint.isUnion()));
    if (!members.some(dependsOnTypeParameter) && !constraint.isUnion())
      return this.keepingAllFields(reader.read(constraint, site));
    return this.keepingAllFields(unionOf(members.map((member) => this.readKnown(member, site))));
  }

  /** Defines the copies, once all that they copy has been read. */
  *finish(): Generator<[id: string, type: Type]> {
    for (const { id, original, withheld } of this.copies.values())
      yield [id, this.keepingAllFields(this.lookUp(original).type, withheld)];
  }

  /** What is known of a type that has no constraint of its own, as `Partial<T>` has the fields of that of `T`. */
  private readKnown(type: ts.Type, site: TypeSite): Type {
    const { reader } = this;
    if (!dependsOnTypeParameter(type)) return reader.read(type, site);
    if (type.getNumberIndexType() !== undefined) return UNKNOWN;
    const { checker } = reader;
    const parts = type.isIntersection() ? type.types : [type];
    const sources = parts.flatMap((part) => selectionSourceOf(checker, part) ?? []);
    const listed = dataPropertiesOf(reader, type);
    const isCertain = ({ name }: ts.Symbol): boolean =>
      parts.some((part) => part.getProperty(name) && !hasOpenKeys(checker, part));
    const certain = listed.filter(isCertain);
    const possible = new Map(
      [...listed, ...sources.flatMap((source) => dataPropertiesOf(reader, source))]
        .filter((property) => !isCertain(property))
        .map((property) => [property.name, property]),
    );
    const withheld = [hiddenFieldsOf, omittedFieldsOf].flatMap((of) => of(reader.project, type));
    if (certain.length + possible.size + withheld.length === 0) return UNKNOWN;
    return reader.define(type, site, () => {
      const others = readFields(reader, [...possible.values()], site, type).map(optional);
      const fields = [...readFields(reader, certain, site, type), ...others];
      return withholding(objectOf(fields, []), withheld);
    });
  }

  private keepingAllFields(type: Type, withheld: readonly string[] = []): Type {
    const keep = (part: Type): Type => this.keepingAllFields(part);
    switch (type.kind) {
      case 'ref':
        return { kind: 'ref', id: this.copyOf(type.id, withheld) };
      case 'non-nullish':
      case 'non-primitive':
        return { kind: type.kind };
      case 'array':
      case 'set':
        return { ...type, element: keep(type.element) };
      case 'map':
        return { ...type, key: keep(type.key), value: keep(type.value) };
      case 'union': {
        // A value may fit several members, and a looser one would send what another withholds.
        const names = [...withheld, ...this.withheldBy(type)];
        return { ...type, members: type.members.map((each) => this.keepingAllFields(each, names)) };
      }
      case 'tuple':
        return {
          ...type,
          required: type.required.map(keep),
          optional: type.optional.map(keep),
          ...(type.rest && { rest: keep(type.rest) }),
          trailing: type.trailing.map(keep),
        };
      case 'object': {
        const indexes = type.indexes.map((index) => ({ ...index, value: keep(index.value) }));
        if (indexes.every(({ key }) => key.kind !== 'string')) indexes.push(ANY_OTHER_KEY);
        const fields = type.fields.map((field) => ({ ...field, type: keep(field.type) }));
        return withholding({ ...type, fields, indexes, keepsAllFields: true }, withheld);
      }
      default:
        return type;
    }
  }

  private copyOf(id: string, names: readonly string[]): string {
    if (this.originals.has(id) && names.length === 0) return id;
    const original = this.originals.get(id) ?? id;
    const own = this.withheldBy({ kind: 'ref', id });
    const withheld = [...new Set(names)].filter((name) => !own.includes(name)).sort();
    const key = JSON.stringify([original, withheld]);
    const copy = this.copies.get(key) ?? { id: this.reserveCopyOf(original), original, withheld };
    this.copies.set(key, copy);
    this.originals.set(copy.id, original);
    return copy.id;
  }

  private withheldBy(type: Type): readonly string[] {
    if (type.kind === 'ref')
      return this.withheldBy(this.lookUp(this.originals.get(type.id) ?? type.id).type);
    if (type.kind === 'union') return type.members.flatMap((member) => this.withheldBy(member));
    return (type.kind === 'object' && type.withheld) || [];
  }
}

function objectOf(fields: readonly Field[], indexes: readonly IndexSignature[]): ObjectType {
  return { kind: 'object', fields, indexes };
}

function optional(field: Field): Field {
  const isOpen = field.type.kind === 'unknown';
  const type = isOpen ? field.type : unionOf([field.type, { kind: 'undefined' }]);
  return { ...field, optional: true, type };
}
