// A type parameter of a method stands for any type that fits its constraint. So a value is checked
// against the constraint, and keeps whatever else it has, at every depth.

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
import { readFields } from './objects.js';
import type { PartReader } from './part-reader.js';
import { within } from './site.js';
import type { TypeSite } from './site.js';
import { unionOf } from './unions.js';

const { TypeFlags } = ts;

const UNKNOWN: Type = { kind: 'unknown' };
const ANY_OTHER_KEY: IndexSignature = { key: { kind: 'string' }, value: UNKNOWN };

/** Reads the types that depend on a type parameter, for one contract. */
export class TypeParameters {
  /** From the id of each named type to that of its copy which keeps all fields. */
  private readonly copies = new Map<string, string>();

  constructor(
    private readonly reader: PartReader,
    private readonly reserveCopyOf: (id: string) => string,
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
  *finish(lookUp: (id: string) => NamedType): Generator<[id: string, type: Type]> {
    for (const [id, copy] of this.copies) yield [copy, this.keepingAllFields(lookUp(id).type)];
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
    if (certain.length + possible.size === 0) return UNKNOWN;
    return reader.define(type, site, () => {
      const others = readFields(reader, [...possible.values()], site, type).map(optional);
      return objectOf([...readFields(reader, certain, site, type), ...others], []);
    });
  }

  private keepingAllFields(type: Type): Type {
    const keep = (part: Type): Type => this.keepingAllFields(part);
    switch (type.kind) {
      case 'ref': {
        if ([...this.copies.values()].includes(type.id)) return type;
        const id = this.copies.get(type.id) ?? this.reserveCopyOf(type.id);
        this.copies.set(type.id, id);
        return { kind: 'ref', id };
      }
      case 'array':
      case 'set':
        return { ...type, element: keep(type.element) };
      case 'map':
        return { ...type, key: keep(type.key), value: keep(type.value) };
      case 'union':
        return { ...type, members: type.members.map(keep) };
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
        return { ...type, fields, indexes, keepsAllFields: true };
      }
      default:
        return type;
    }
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
