import { ts } from 'ts-morph';
import type { NamedType, Type } from '../../model.js';
import type { TypeOptions } from '../../types.js';
import type { Report } from '../problems.js';
import type { ClassLocator } from '../project/class-locator.js';
import type { Project } from '../project/project.js';
import { isErrorType } from '../symbols.js';
import { hasTag } from '../tags.js';
import type { UnresolvedFinder } from '../unresolved.js';
import { BitFlags } from './bit-flags.js';
import { builtInBehind, readBuiltIn } from './built-ins.js';
import { readCodecType } from './codec-types.js';
import { asEmptyMember } from './empty.js';
import { dependsOnTypeParameter } from './generic-forms.js';
import { withWayOut } from './hints.js';
import type { Refusal } from './hints.js';
import { isGenericInstance, TypeNames } from './names.js';
import type { TypeName } from './names.js';
import { readObject, refuseBehaviour, typeOfValues } from './objects.js';
import type { PartReader } from './part-reader.js';
import { Refusals } from './refusals.js';
import { readScalar } from './scalars.js';
import { describeSite } from './site.js';
import type { TypeSite } from './site.js';
import { readTuple } from './tuples.js';
import { TypeParameters } from './type-parameters.js';
import { readUnion, unionOf } from './unions.js';

/** How often one declaration may nest in itself, with new type arguments each time. */
const MAX_GENERIC_NESTING = 24;

/** Types that refer to each other can form a chain longer than the stack is deep. */
const MAX_OPEN_TYPES = 100;

/** Stands in for a refused type, so that reading goes on and finds the other problems. */
export const REFUSED: Type = { kind: 'never' };

/** Turns the checker's types into the model's, for one contract. */
export class TypeReader implements PartReader {
  readonly checker: ts.TypeChecker;
  readonly bitFlags: BitFlags;
  /** Where the checker gave up. Worth reporting only if no unresolved name explains it. */
  readonly errorSites: TypeSite[] = [];
  readonly refusals: Refusals;
  readonly emptyTypes = new Set<string>();
  private readonly names: TypeNames;
  private readonly typeParameters = new TypeParameters(
    this,
    (id) => this.reserveCopyOf(id),
    (id) => this.lookUp(id),
  );
  readonly ids = new Map<ts.Type, string>();
  readonly definedIds = new Map<ts.Type, string>();
  private readonly definitions = new Map<string, NamedType>();
  private readonly open = new Set<ts.Type>();
  private readonly growing = new Set<ts.Node>();
  private readonly postponed: (() => void)[] = [];
  private uncheckedSignatures: readonly (ts.Node | undefined)[] = [];

  constructor(
    readonly project: Project,
    readonly classes: ClassLocator,
    readonly options: TypeOptions,
    private readonly unresolved: UnresolvedFinder,
    readonly report: Report,
  ) {
    this.checker = project.checker;
    this.refusals = new Refusals(project);
    this.bitFlags = new BitFlags(project, () => classes.importedFiles());
    this.names = new TypeNames(project);
  }

  /** Reads what was postponed, and gives every named type in order of first use. */
  finish(): NamedType[] {
    for (let next; (next = this.postponed.shift());) next();
    for (const [id, type] of this.typeParameters.finish()) this.complete(id, type);
    // A union of one object under two brands is just that object, and a name is never for a `ref`.
    const bodyOf = (type: Type): Type =>
      type.kind === 'ref' ? (this.definitions.get(type.id)?.type ?? type) : type;
    return [...this.definitions.values()].map((named) => ({ ...named, type: bodyOf(named.type) }));
  }

  /** Within `read`, the parameters and results of these signatures are `unknown`. */
  withUnchecked<Result>(signatures: readonly ts.Signature[], read: () => Result): Result {
    this.uncheckedSignatures = signatures.map(({ declaration }) => declaration);
    const result = read();
    this.uncheckedSignatures = [];
    return result;
  }

  readDeclared(type: ts.Type, declaration: ts.Node | undefined, outer: TypeSite): Type {
    if (!declaration) return this.read(type, outer);
    if (this.isUnchecked(declaration) && !(type.flags & ts.TypeFlags.Void))
      return { kind: 'unknown' };
    const isUsers = this.project.isUserFile(declaration.getSourceFile());
    const site = { ...outer, declaration, anchor: isUsers ? declaration : outer.anchor };
    const { type: written, initializer } = declaration as Partial<ts.VariableDeclaration>;
    const source = written ?? initializer;
    if (source) this.unresolved.checkSurface(source, describeSite(site), site.anchor);
    if (written) this.names.noteAliasesIn(written);
    if (!source && type === this.checker.getAnyType() && !ts.isExpression(declaration.parent)) {
      return this.refuse(site, {
        message: 'no type is written, so it is implicitly any',
        hint: 'Write its type. Use unknown for a value that may be anything.',
        isOnlyUncheckable: true,
      });
    }
    return this.read(type, site);
  }

  read(type: ts.Type, site: TypeSite): Type {
    const { count } = this.refusals;
    const read = this.readWhole(type, site);
    // The other levels of a generic that grows are left unread, so `lenient` cannot let it pass.
    const isReplaceable = this.refusals.count > count && !this.growing.has(site.declaration);
    return read === REFUSED && isReplaceable
      ? this.refusals.standInFor(type, this.display(type))
      : read;
  }

  /** Of types that have been read whole, which it may take apart. */
  unionOf(types: readonly Type[]): Type {
    const [first] = types;
    const key = JSON.stringify(first);
    if (first && types.every((type) => JSON.stringify(type) === key)) return first;
    const shapeOf = (type: Type): Type => (type.kind === 'ref' ? this.lookUp(type.id).type : type);
    return unionOf(types.map((type) => (shapeOf(type).kind === 'union' ? shapeOf(type) : type)));
  }

  withUndefined(type: ts.Type): ts.Type {
    const members = type.isUnion() ? type.types : [type];
    if (members.some((member) => member.flags & ts.TypeFlags.Undefined)) return type;
    return this.checker.getNullableType(type, ts.TypeFlags.Undefined);
  }

  define(owner: ts.Type, name: TypeName | TypeSite, readBody: () => Type): Type {
    const known = this.definedIds.get(owner);
    if (known !== undefined) return { kind: 'ref', id: known };
    const id = this.reserve('id' in name ? name : this.names.nameOf(owner, name));
    this.definedIds.set(owner, id);
    return this.complete(id, readBody());
  }

  closedEmpty(type: ts.Type, site: TypeSite): Type {
    const name = this.names.nameOf(type, { ...site, name: `${site.name}Empty` });
    return this.define(type, name, () => asEmptyMember(this, type, readObject(this, type, site)));
  }

  refuse(site: TypeSite, refusal: Refusal, at: ts.Node = site.anchor): Type {
    this.refusals.add({ ...withWayOut(this, site, refusal), site, at });
    return REFUSED;
  }

  refuseMember(type: ts.Type, site: TypeSite, refusal: Refusal): Type {
    this.refuse(site, refusal);
    return this.refusals.standInFor(type, this.display(type));
  }

  display(type: ts.Type): string {
    return this.names.displayOf(type);
  }

  private isUnchecked(declaration: ts.Node): boolean {
    if (ts.isIndexSignatureDeclaration(declaration)) return hasTag(declaration, 'unchecked');
    return this.uncheckedSignatures.includes(
      ts.isParameter(declaration) ? declaration.parent : declaration,
    );
  }

  private readWhole(branded: ts.Type, site: TypeSite): Type {
    if (isErrorType(this.checker, branded)) {
      this.errorSites.push(site);
      return REFUSED;
    }
    if (dependsOnTypeParameter(branded)) return this.typeParameters.read(branded, site);
    const taught = readCodecType(this, branded, site);
    if (taught) return taught;
    const type = typeOfValues(this.project, branded);
    return readScalar(this, type, site) ?? this.readComposite(type, site);
  }

  private readComposite(type: ts.Type, outer: TypeSite): Type {
    // A container is written in place, unless it turns out to contain itself.
    if (this.open.has(type) && !this.ids.has(type)) this.name(type, outer);
    const known = this.ids.get(type);
    if (known !== undefined) return { kind: 'ref', id: known };

    const isFixed = this.names.hasOwnName(type) && !isGenericInstance(this.checker, type);
    let site: TypeSite = { ...outer, trail: isFixed ? [] : [...outer.trail, outer.declaration] };
    if (this.growsForEver(site)) return REFUSED;

    const builtIn = builtInBehind(this.project, type);
    const isObject = !builtIn && !type.isUnion() && !this.checker.isTupleType(type);
    if (isObject && refuseBehaviour(this, type, site)) return REFUSED;
    if (isObject || (type.isUnion() && this.names.hasOwnName(type))) {
      site = { ...site, name: this.name(type, site) };
    } else if (isFixed) {
      site = { ...site, name: this.names.nameOf(type, site).id };
    }

    if (isObject && this.open.size >= MAX_OPEN_TYPES) {
      this.postponed.push(() => this.complete(site.name, readObject(this, type, site)));
      return { kind: 'ref', id: site.name };
    }

    this.open.add(type);
    let body: Type;
    if (type.isUnion()) body = readUnion(this, type, site);
    else if (this.checker.isTupleType(type)) body = readTuple(this, type, site);
    else if (builtIn) body = readBuiltIn(this, type, builtIn, site);
    else body = readObject(this, type, site);
    this.open.delete(type);

    const id = this.ids.get(type);
    return id === undefined ? body : this.complete(id, body);
  }

  private growsForEver(site: TypeSite): boolean {
    const { declaration, trail } = site;
    if (this.growing.has(declaration)) return trail.length > 0;
    if (trail.filter((passed) => passed === declaration).length <= MAX_GENERIC_NESTING)
      return false;
    this.growing.add(declaration);
    const firstSteps = site.path.split('.').slice(0, 3).join('.').slice(0, 60);
    this.refuse(
      { ...site, path: `${firstSteps}…` },
      {
        message: 'this generic type has new type arguments at each level, so it never ends',
        hint: 'Make it refer to itself with the same type arguments, or write out the levels you need.',
        isOnlyUncheckable: true,
      },
    );
    return true;
  }

  private name(type: ts.Type, site: TypeSite): string {
    const id = this.reserve(this.names.nameOf(type, site));
    this.ids.set(type, id);
    return id;
  }

  private reserve(name: TypeName): string {
    let id = name.id;
    for (let count = 2; this.definitions.has(id); count++) id = `${name.id}${count}`;
    this.definitions.set(id, { ...name, id, type: REFUSED });
    return id;
  }

  private reserveCopyOf(id: string): string {
    return this.reserve({ ...this.lookUp(id), id: `${id}OrMore` });
  }

  private lookUp(id: string): NamedType {
    return this.definitions.get(id) as NamedType;
  }

  private complete(id: string, type: Type): Type {
    const reserved = this.definitions.get(id);
    if (reserved) this.definitions.set(id, { ...reserved, type });
    return { kind: 'ref', id };
  }
}
