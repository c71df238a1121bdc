import { displayTemplate } from '../../runtime/values/templates.js';
import type { NamedType, ObjectType, RefusedType, Type } from '../model.js';
import { partsOf, type Shape } from './shape.js';
import { literalCode } from './text.js';

/** The one value of a type that `===` can test, as it stands, on either side of the wire. */
export interface Unit {
  readonly value: string | number | boolean | null | undefined;
}

const maxDisplayLength = 120;

const keywords: Partial<Record<Type['kind'], string>> = {
  date: 'Date',
  url: 'URL',
  regexp: 'RegExp',
  'non-nullish': '{}',
  'non-primitive': 'object',
};

/** Answers questions about the types of one contract. */
export class TypeTable {
  private readonly named: ReadonlyMap<string, NamedType>;
  private readonly unionIds = new Map<string, string>();
  private readonly keys = new Map<Type, string>();

  private contestedShapes: ReadonlySet<Shape> | undefined;

  /** `roots` are the types that methods take and give. */
  constructor(
    types: readonly NamedType[],
    private readonly roots: readonly Type[],
  ) {
    this.named = new Map(types.map((type) => [type.id, type]));
    for (const { id, type } of types.toReversed()) {
      if (type.kind === 'union') this.unionIds.set(this.keyOfMembers(type.members), id);
    }
  }

  lookUp(id: string): NamedType {
    const named = this.named.get(id);
    if (named === undefined) throw new Error(`The contract model has no type ${id}.`);
    return named;
  }

  shapeOf(type: Type): Shape {
    return type.kind === 'ref' ? this.shapeOf(this.lookUp(type.id).type) : type;
  }

  /** Equal for types that are written alike. */
  keyOf(type: Type): string {
    let key = this.keys.get(type);
    if (key === undefined) this.keys.set(type, (key = serialize(type)));
    return key;
  }

  /** A type that is no union is its own only member, and `never` has none. */
  membersOf(type: Type): readonly Type[] {
    const shape = this.shapeOf(type);
    if (shape.kind === 'union') return shape.members.flatMap((member) => this.membersOf(member));
    return shape.kind === 'never' ? [] : [type];
  }

  /** The members that cannot travel, which `membersOf` leaves out. */
  refusedMembersOf(type: Type): readonly RefusedType[] {
    const shape = this.shapeOf(type);
    if (shape.kind === 'union') return shape.members.flatMap((each) => this.refusedMembersOf(each));
    return 'refusal' in shape ? [shape] : [];
  }

  /** A codec counts for `null` if its JSON may be that, which then cannot stand for `undefined`. */
  allows(type: Type, kind: 'null' | 'undefined'): boolean {
    return this.membersOf(type).some((member) => {
      const shape = this.shapeOf(member);
      if (shape.kind !== 'codec') return shape.kind === kind || shape.kind === 'unknown';
      const { wire } = shape;
      return kind === 'null' && (this.allows(wire, 'null') || this.allows(wire, 'undefined'));
    });
  }

  /** What a codec's values travel as, in the end. Any other type travels as itself. */
  wireOf(type: Type): Type {
    const shape = this.shapeOf(type);
    return shape.kind === 'codec' ? this.wireOf(shape.wire) : type;
  }

  withoutUndefined(type: Type): Type {
    const all = this.membersOf(type);
    const defined = all.filter((member) => this.shapeOf(member).kind !== 'undefined');
    if (defined.length === all.length) return type;
    const members = [...defined, ...this.refusedMembersOf(type)];
    if (members.length < 2) return members[0] ?? { kind: 'never' };
    // The compiler flattens `Status | undefined`, and this finds `Status` again.
    const id = this.unionIds.get(this.keyOfMembers(members));
    return id === undefined ? { kind: 'union', members } : { kind: 'ref', id };
  }

  /** An empty member of a union as the object with no fields alone. Any other type is itself. */
  withoutOtherValues(member: Type): Type {
    const shape = this.shapeOf(member);
    if (shape.kind !== 'object' || !shape.takesOtherValues) return member;
    return { kind: 'object', fields: shape.fields, indexes: shape.indexes };
  }

  unitOf(type: Type): Unit | undefined {
    const shape = this.shapeOf(type);
    if (shape.kind === 'null') return { value: null };
    if (shape.kind === 'undefined') return { value: undefined };
    const isUnit =
      shape.kind === 'literal' && shape.value !== Infinity && shape.value !== -Infinity;
    return isUnit ? { value: shape.value } : undefined;
  }

  /** `unknown`, `{}` and `object`, which say nothing of what is inside a value. */
  isOpen(type: Type): boolean {
    return ['unknown', 'non-nullish', 'non-primitive'].includes(this.shapeOf(type).kind);
  }

  /** Whether `object` has only optional fields, and a union may try it beside another member. */
  isWeakInUnion(object: ObjectType): boolean {
    const { fields, indexes } = object;
    if (fields.length === 0 || indexes.length > 0) return false;
    return fields.every(({ optional }) => optional) && this.contested().has(object);
  }

  /** The type as a message names it. */
  display(type: Type): string {
    const text = this.spell(type);
    return text.length > maxDisplayLength ? `${text.slice(0, maxDisplayLength)}…` : text;
  }

  /** Every shape inside a union that has several containers among its members. */
  private contested(): ReadonlySet<Shape> {
    if (this.contestedShapes) return this.contestedShapes;
    const holdsOthers = (type: Type): boolean => partsOf(this.shapeOf(type)).length > 0;
    const unions = [...this.reachedFrom(this.roots)].filter(
      (shape) => shape.kind === 'union' && this.membersOf(shape).filter(holdsOthers).length > 1,
    );
    return (this.contestedShapes = this.reachedFrom(unions));
  }

  reachedFrom(types: readonly Type[]): Set<Shape> {
    const shapes = new Set(types.map((type) => this.shapeOf(type)));
    for (const shape of shapes) for (const part of partsOf(shape)) shapes.add(this.shapeOf(part));
    return shapes;
  }

  private keyOfMembers(members: readonly Type[]): string {
    return members
      .map((member) => this.keyOf(member))
      .sort()
      .join();
  }

  private spell(type: Type): string {
    switch (type.kind) {
      case 'ref':
        return this.lookUp(type.id).display;
      case 'codec':
        return type.display;
      case 'literal':
        return literalCode(type.value);
      case 'bigint-literal':
        return `${type.digits}n`;
      case 'template':
        return displayTemplate(type);
      case 'binary':
        return type.class;
      case 'array':
        return `${this.spellOperand(type.element)}[]`;
      case 'set':
        return `Set<${this.spell(type.element)}>`;
      case 'map':
        return `Map<${this.spell(type.key)}, ${this.spell(type.value)}>`;
      case 'tuple':
        return `[${[
          ...type.required.map((element) => this.spell(element)),
          ...type.optional.map(
            (element) => `${this.spellOperand(this.withoutUndefined(element))}?`,
          ),
          ...(type.rest ? [`...${this.spellOperand(type.rest)}[]`] : []),
          ...type.trailing.map((element) => this.spell(element)),
        ].join(', ')}]`;
      case 'object':
        return 'an object';
      case 'union':
        return this.spellUnion(type.members);
      default:
        return keywords[type.kind] ?? type.kind;
    }
  }

  private spellUnion(members: readonly Type[]): string {
    const nullish = ['null', 'undefined'].filter((kind) =>
      members.some((type) => type.kind === kind),
    );
    const others = members.filter(({ kind }) => !nullish.includes(kind));
    const id = others.every((type) => this.unitOf(type))
      ? undefined
      : this.unionIds.get(this.keyOfMembers(others));
    const usable = others.filter(({ kind }) => kind !== 'never');
    const names = id ? [this.lookUp(id).display] : usable.map((member) => this.spell(member));
    return [...names, ...nullish].join(' | ') || 'never';
  }

  private spellOperand(type: Type): string {
    const text = this.spell(type);
    return type.kind === 'union' || /^[^<{[(]* [|&] /.test(text) ? `(${text})` : text;
  }
}

/** A replacer is slow, and matters only where JSON has put `null` for an infinity. */
function serialize(type: Type): string {
  const text = JSON.stringify(type);
  return text.includes(':null') ? JSON.stringify(type, keepInfinity) : text;
}

function keepInfinity(_name: string, value: unknown): unknown {
  return value === Infinity || value === -Infinity ? [String(value)] : value;
}
