// Lists the checks by which a stub notices that its contract has changed: see runtime/stubs/shape.ts.
// A false alarm would stop a user's build, so whatever another compiler may see differently is left out.

import type { ts } from 'ts-morph';
import type { CodecType, NamedType, Service } from '../../model.js';
import type { Outline, TypeCheck, TypePath } from '../../outline.js';
import type { UserCodec } from '../codecs/codec-file.js';
import type { Project } from '../project/project.js';
import { typeOfValues } from '../types/objects.js';
import { kindOf, labelsOf } from './kinds.js';
import { mergeMembers, objectMembersOf } from './members.js';
import type { ObjectMembers, Role } from './members.js';
import { methodOutlineOf } from './signatures.js';
import { definingParts, leastStable, Stability, stabilityOfNode } from './stability.js';
import { stepFrom, UNCHECKED, ValueOutliner } from './values.js';
import type { Checks, Reachable } from './values.js';
import { pathToObjects, Variants } from './variants.js';
import type { Labeller } from './variants.js';

/** What the reader made of a contract. */
export interface Reading {
  readonly services: ReadonlyMap<Service, ts.Type>;
  readonly types: readonly NamedType[];
  /** The id of each named type, by the checker's type. */
  readonly ids: ReadonlyMap<ts.Type, string>;
  /** Likewise for those that the reader made up, as the fields of an error class. */
  readonly definedIds: ReadonlyMap<ts.Type, string>;
  readonly codecs: ReadonlyMap<UserCodec, CodecType>;
}

/** For unions and containers, which can multiply without end. There is room for more with each named type. */
const SPARE_CHECKS = 500;
const SPARE_CHECKS_PER_TYPE = 4;

/** Each comes after the one that its path starts from. */
export function readTypeChecks(project: Project, reading: Reading): TypeCheck[] {
  return new CheckList(project, reading).read();
}

class CheckList implements Checks, Labeller {
  needStrict = false;
  private readonly checks: TypeCheck[] = [];
  private readonly indexes = new Map<string, number>();
  private readonly numbers = new Map<ts.Type, number>();
  private readonly members = new Map<ts.Type, ObjectMembers | undefined>();
  private readonly unread = new Map<ts.Type, ObjectMembers>();
  private readonly variants = new WeakMap<Reachable, Variants>();
  private readonly named: ReadonlyMap<string, NamedType>;
  private readonly values: ValueOutliner;
  private readonly pending: (() => void)[] = [];
  private readonly pendingStrict: (() => void)[] = [];
  private spare: number;

  constructor(
    private readonly project: Project,
    private readonly reading: Reading,
  ) {
    this.values = new ValueOutliner(project, this);
    this.named = new Map(reading.types.map((type) => [type.id, type]));
    this.spare = SPARE_CHECKS + SPARE_CHECKS_PER_TYPE * reading.types.length;
  }

  read(): TypeCheck[] {
    const owners = new Map([...this.reading.definedIds].map(([type, id]) => [id, type]));
    for (const [{ symbol, name, methods }, type] of this.reading.services) {
      const names = new Set(methods.map((method) => method.name));
      const members = objectMembersOf(this.project, type, names, 'service');
      this.addRoot(type, name, { symbol, name }, members, 'service');
      for (const error of methods.flatMap((method) => method.throws)) {
        const id = error.fields.kind === 'ref' ? error.fields.id : '';
        const [owner, fields] = [owners.get(id), this.fieldNamesOf(id)];
        if (!owner || !fields || !owners.delete(id)) continue;
        const viaPrototype = needsTypeArguments(owner);
        const path = { symbol: error.symbol, name: error.name, viaPrototype };
        this.addRoot(
          owner,
          error.name,
          path,
          objectMembersOf(this.project, owner, fields, 'error'),
          'error',
        );
      }
    }
    for (const [codec, { symbol }] of this.reading.codecs) this.addCodec(codec, symbol);
    // Every type that can be is reached by a path that holds under any options.
    for (const next of this.pending) next();
    this.pending.splice(0, Infinity, ...this.pendingStrict);
    this.needStrict = true;
    for (const next of this.pending) next();
    return this.checks;
  }

  whenStrict(outline: () => Outline): Outline {
    const guard = { kind: 'if-strict' as const, value: UNCHECKED };
    this.pendingStrict.push(() => (guard.value = outline()));
    return guard;
  }

  ofObject(object: ts.Type, place?: Reachable): ReturnType<Checks['ofObject']> {
    const own = this.indexes.get(this.keyOf('object', [object]));
    if (own !== undefined) return { check: own, objects: [object] };
    if (!place || !this.membersOf(object)) return undefined;

    const { tests, objects } = this.variantsAt(place).select(object);
    const members = objects.map((each) => this.membersOf(each));
    if (!members.every((each) => each !== undefined)) return undefined;
    const key = this.keyOf('object', objects);
    let check = this.indexes.get(key);
    if (check === undefined) {
      if (objects.length > 1 && this.spare-- <= 0) return undefined;
      const path = pathToObjects(this.project.checker, place, { tests, objects });
      const named = this.named.get(this.idOf(object));
      const display =
        named && objects.length === 1 && !named.display.startsWith('{')
          ? named.display
          : place.name;
      check = this.add(key, { id: named?.id ?? 'Empty', display, path }, (self) =>
        this.outlineOfObject(mergeMembers(members), self, display, 'data'),
      );
    }
    return { check, objects };
  }

  ofValue(members: readonly ts.Type[], place?: Reachable): number | undefined {
    const key = this.keyOf('value', members);
    const known = this.indexes.get(key);
    if (known !== undefined || !place || this.spare-- <= 0) return known;
    const { name } = place;
    return this.add(
      key,
      { id: name, display: name, path: stepFrom(place.path, place.hasMore ? 'Present' : 'Only') },
      (path) => ({
        kind: 'value',
        value: this.values.outlineWhole({ path, found: members, name, depth: 0 }),
      }),
    );
  }

  namesOf(object: ts.Type): Iterable<string> {
    return this.visibleMembersOf(object).checked.keys();
  }

  labelsAt(object: ts.Type, name: string): readonly string[] | undefined {
    const { checker } = this.project;
    if (name === '[pattern keys]') return undefined;
    const members = this.visibleMembersOf(object);
    const member = members.checked.get(name);
    if (member) {
      const isSure = member.stability <= (this.needStrict ? Stability.IfStrict : Stability.Always);
      return isSure && !member.isUnchecked ? labelsOf(checker, member.types) : undefined;
    }
    return members.ignored.has(name) || object.getProperty(name) ? undefined : ['absent'];
  }

  /** Its wire type is checked as the result of a method, `encode`. */
  private addCodec({ symbol, exportName, wireNode }: UserCodec, value: CodecType['symbol']): void {
    const { project } = this;
    const type = project.checker.getTypeOfSymbol(symbol);
    if (!type.getProperty('encode')) return;
    const members = objectMembersOf(project, type, new Set(['encode']), 'service');
    const path = { value, name: exportName };
    const display = `The codec ${exportName}`;
    const add = (): void =>
      void this.add(undefined, { id: display, display, path }, (self) =>
        this.outlineOfObject({ ...members, isOpen: true }, self, exportName, 'service'),
      );
    const stability = wireNode ? stabilityOfNode(project, wireNode) : Stability.IfStrict;
    if (stability === Stability.Always) add();
    else if (stability === Stability.IfStrict) this.pendingStrict.push(add);
  }

  private addRoot(
    type: ts.Type,
    name: string,
    path: TypePath,
    members: ObjectMembers,
    role: Role,
  ): void {
    const parts = (type.getSymbol()?.declarations ?? []).flatMap(definingParts);
    const stability = leastStable(parts.map((part) => stabilityOfNode(this.project, part)));
    const add = (): void =>
      void this.add(undefined, { id: name, display: name, path }, (self) =>
        this.outlineOfObject(members, self, name, role),
      );
    if (stability === Stability.Always) add();
    else if (stability === Stability.IfStrict) this.pendingStrict.push(add);
  }

  private add(
    key: string | undefined,
    check: Pick<TypeCheck, 'id' | 'display' | 'path'>,
    outline: (self: TypePath) => TypeCheck['outline'],
  ): number {
    const index = this.checks.length;
    const added: Writable<TypeCheck> = {
      ...check,
      needsStrict: this.needStrict,
      outline: { kind: 'value', value: UNCHECKED },
    };
    this.checks.push(added);
    if (key !== undefined) this.indexes.set(key, index);
    this.pending.push(() => (added.outline = outline({ check: index })));
    return index;
  }

  private outlineOfObject(
    object: ObjectMembers,
    self: TypePath,
    owner: string,
    role: Role,
  ): TypeCheck['outline'] {
    const members = [...object.checked].map(
      ([name, { optional, types, stability, isUnchecked }]) => {
        const found = name === '[pattern keys]' ? undefined : types;
        const place = {
          path: stepFrom(self, object.isSingle && !name.startsWith('[') ? 'Get' : 'Field', name),
          found,
          name: nameWithin(owner, name),
          depth: 0,
        };
        const value = this.values.guarded(stability, () =>
          role === 'service'
            ? methodOutlineOf(this.values, types, place, isUnchecked)
            : isUnchecked
              ? UNCHECKED
              : this.values.outlineOf(types, place, optional),
        );
        return { name, optional, value };
      },
    );
    const ignored = [...object.ignored, ...(object.dropsMethods ? ['()'] : [])].sort();
    return { kind: 'object', members, ignored: object.isOpen ? 'all others' : ignored };
  }

  /** Nothing for an object that the stub does not look into, such as one with a codec. */
  private membersOf(object: ts.Type): ObjectMembers | undefined {
    if (!this.members.has(object)) {
      const fields =
        this.fieldNamesOf(this.idOf(object)) ??
        (isEmpty(this.project, object) ? new Set<string>() : undefined);
      this.members.set(object, fields && objectMembersOf(this.project, object, fields, 'data'));
    }
    return this.members.get(object);
  }

  /** An object that has no check must still be told from those that have. */
  private visibleMembersOf(object: ts.Type): ObjectMembers {
    const names = (): Set<string> => new Set(object.getProperties().map(({ name }) => name));
    const members =
      this.membersOf(object) ??
      this.unread.get(object) ??
      objectMembersOf(this.project, object, names(), 'data');
    this.unread.set(object, members);
    return members;
  }

  idOf(object: ts.Type): string {
    return this.reading.ids.get(typeOfValues(this.project, object)) ?? '';
  }

  private fieldNamesOf(id: string): Set<string> | undefined {
    const type = this.named.get(id)?.type;
    return type?.kind === 'object' ? new Set(type.fields.map(({ name }) => name)) : undefined;
  }

  private variantsAt(place: Reachable): Variants {
    const { project } = this;
    // One of the platform's own streams is a mere object where `lib` lacks its iterator.
    const mayBeObject = (type: ts.Type): boolean =>
      ['object', 'stream'].includes(kindOf(project.checker, type));
    const variants =
      this.variants.get(place) ?? new Variants(place.found.filter(mayBeObject), this);
    this.variants.set(place, variants);
    return variants;
  }

  private keyOf(role: string, types: readonly ts.Type[]): string {
    const numbers = types.map((type) => {
      if (!this.numbers.has(type)) this.numbers.set(type, this.numbers.size);
      return this.numbers.get(type);
    });
    return `${role} ${numbers.sort().join()}`;
  }
}

type Writable<T> = { -readonly [Key in keyof T]: T[Key] };

const MAX_NAME_LENGTH = 80;

function nameWithin(owner: string, member: string): string {
  const name = member.startsWith('[') ? owner + member : `${owner}.${member}`;
  return name.length > MAX_NAME_LENGTH ? `…${name.slice(-MAX_NAME_LENGTH)}` : name;
}

/** `{}`, or what the compiler treats as that. */
function isEmpty(project: Project, type: ts.Type): boolean {
  return (
    !project.isPlatformSymbol(type.isClassOrInterface() ? type.symbol : undefined) &&
    type.getProperties().length + type.getConstructSignatures().length === 0 &&
    project.checker.getIndexInfosOfType(type).length === 0
  );
}

function needsTypeArguments(errorClass: ts.Type): boolean {
  return (errorClass.getSymbol()?.declarations ?? [])
    .flatMap((declaration) => (declaration as Partial<ts.ClassDeclaration>).typeParameters ?? [])
    .some((parameter) => !parameter.default);
}
