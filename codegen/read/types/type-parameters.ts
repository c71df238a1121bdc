// A type parameter of a method stands for any type that fits its constraint. So a value is checked
// against the constraint, and keeps whatever else it has, at every depth.

import { ts } from 'ts-morph';
import type { Field, IndexSignature, NamedType, ObjectType, Type } from '../../model.js';
import type { Project } from '../project/project.js';
import { objectFlagsOf } from '../symbols.js';
import { dataPropertiesOf } from './behaviour.js';
import { readFields } from './objects.js';
import type { PartReader } from './part-reader.js';
import { within } from './site.js';
import type { TypeSite } from './site.js';
import { unionOf } from './unions.js';

const { TypeFlags } = ts;

const UNKNOWN: Type = { kind: 'unknown' };
const ANY_OTHER_KEY: IndexSignature = { key: { kind: 'string' }, value: UNKNOWN };

/** Whether the type's own shape, and not just that of a part, waits for a type argument. */
export function dependsOnTypeParameter(type: ts.Type): boolean {
  if (type.isIntersection()) return type.types.some(dependsOnTypeParameter);
  if (type.flags & TypeFlags.Substitution)
    return dependsOnTypeParameter((type as ts.SubstitutionType).baseType);
  if (type.flags & (TypeFlags.TypeVariable | TypeFlags.Conditional | TypeFlags.Index)) return true;
  if (type.flags & TypeFlags.TemplateLiteral)
    return (type as ts.TemplateLiteralType).types.some(dependsOnTypeParameter);
  if (type.flags & TypeFlags.StringMapping)
    return dependsOnTypeParameter((type as ts.StringMappingType).type);
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Mapped)) return false;
  // The checker shows the keys of a mapped type only in a field of its own, once it has listed them.
  type.getProperties();
  const { constraintType: keys } = type as { constraintType?: ts.Type };
  return (keys?.isUnion() ? keys.types : keys ? [keys] : []).some(dependsOnTypeParameter);
}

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
    if (name === 'Pick' && first && !dependsOnTypeParameter(first)) {
      const fields = (): Field[] =>
        readFields(reader, dataPropertiesOf(reader, first), site, first).map(optional);
      if (first.getStringIndexType() === undefined)
        return reader.define(type, site, () => objectOf(fields(), []));
    }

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
    const isList = type.getNumberIndexType() !== undefined;
    const properties = isList ? [] : dataPropertiesOf(reader, type);
    if (properties.length === 0) return UNKNOWN;
    return reader.define(type, site, () =>
      objectOf(readFields(reader, properties, site, type), []),
    );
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

/** The name and the arguments of one of TypeScript's own utility types. */
function utilityOf(project: Project, type: ts.Type): [name?: string | undefined, ...ts.Type[]] {
  const { aliasSymbol, aliasTypeArguments = [] } = type;
  return project.isPlatformSymbol(aliasSymbol) ? [aliasSymbol?.name, ...aliasTypeArguments] : [];
}

function objectOf(fields: readonly Field[], indexes: readonly IndexSignature[]): ObjectType {
  return { kind: 'object', fields, indexes };
}

function optional(field: Field): Field {
  const isOpen = field.type.kind === 'unknown';
  const type = isOpen ? field.type : unionOf([field.type, { kind: 'undefined' }]);
  return { ...field, optional: true, type };
}
