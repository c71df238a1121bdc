// A part that cannot travel stops generation only where no call could do without it, or without --lenient.

import type { ts } from 'ts-morph';
import { asyncIteratorName } from '../../../runtime/values/untravellable.js';
import type { NamedType, RefusedType, Signature, Type } from '../../model.js';
import type { ProblemText, Report } from '../problems.js';
import type { Project } from '../project/project.js';
import { isKeyedBySymbol, isNonPublic, isOptional } from '../symbols.js';
import { builtInBehind } from './built-ins.js';
import { describeSite, stepTo } from './site.js';
import type { TypeSite } from './site.js';

interface RefusedPart extends ProblemText {
  readonly site: TypeSite;
  readonly at: ts.Node;
}

/** A value that every call of a method holds. */
interface Root {
  readonly site: TypeSite;
  readonly type: Type;
}

type Part = readonly [step: string, type: Type];

const MAX_TELLING_MEMBERS = 8;

const LENIENT_HINT = 'Or pass --lenient, which refuses only the calls that hold one.';

/** Collects the refused types of one contract, and reports them once all its types are known. */
export class Refusals {
  private readonly unplaced: RefusedPart[] = [];
  private readonly placed = new Map<Type, RefusedPart>();
  /** Each is the signatures of one method, as their parameters and the rest of their values. */
  private readonly methods: (readonly [taken: Root[], given: Root[]])[][] = [];
  private readonly spareMembers: (readonly [at: ts.Node, ProblemText])[] = [];
  private named = new Map<string, Type>();
  private readonly unusable = new Set<string>();

  constructor(private readonly project: Project) {}

  add(refusal: RefusedPart): void {
    this.unplaced.push(refusal);
  }

  /** An optional member of a service that is no method. */
  addSpareMember(at: ts.Node, problem: ProblemText): void {
    this.spareMembers.push([at, problem]);
  }

  get count(): number {
    return this.unplaced.length;
  }

  /** Takes the latest refusal, which was of `type` as a whole, and gives what stands in for that type. */
  standInFor(type: ts.Type, display: string): RefusedType {
    const members = tellingMembersOf(this.project, type);
    const standIn: RefusedType = { kind: 'never', refusal: { display, members } };
    const refusal = this.unplaced.pop();
    if (refusal) this.placed.set(standIn, refusal);
    return standIn;
  }

  /** Notes the values that a method cannot do without. */
  require(
    signatures: readonly Signature[],
    errors: readonly Part[],
    siteOf: (path: string) => TypeSite,
    resultPath: string,
  ): void {
    const rootOf = ([path, type]: Part): Root => ({ site: siteOf(path), type });
    this.methods.push(
      signatures.map(({ params, result }) => [
        params
          .filter(({ presence, type }) => presence !== 'rest' || type.kind === 'tuple')
          .filter(({ presence }) => presence !== 'optional')
          .map(({ name, type }) => rootOf([name, type])),
        [[resultPath, result] as const, ...errors].map(rootOf),
      ]),
    );
  }

  /** `tolerate` gets those that `isLenient` lets pass. */
  settle(types: readonly NamedType[], isLenient: boolean, report: Report, tolerate: Report): void {
    const tell = (to: Report, { site, at, message, hint }: RefusedPart): void =>
      to(at, { message: `${describeSite(site)}: ${message}.`, hint });
    for (const refusal of this.unplaced) tell(report, refusal);
    for (const [at, { message, hint }] of this.spareMembers) {
      if (isLenient) tolerate(at, { message, hint: 'It is left out.' });
      else report(at, { message, hint: `${hint} Or pass --lenient, which leaves it out.` });
    }
    if (this.placed.size === 0) return;

    const needed = this.findNeeded(types);
    for (const [standIn, refusal] of this.placed) {
      const site = needed.get(standIn);
      if (site) tell(report, isLenient ? { ...refusal, site } : refusal);
      else if (isLenient) tell(tolerate, { ...refusal, hint: 'A call that holds one is refused.' });
      else tell(report, { ...refusal, hint: `${refusal.hint} ${LENIENT_HINT}` });
    }
  }

  /** The stand-ins that make a method unusable, each with a way to it on which nothing is optional. */
  private findNeeded(types: readonly NamedType[]): Map<Type, TypeSite> {
    this.named = new Map(types.map(({ id, type }) => [id, type]));
    for (let known = -1; known < this.unusable.size;) {
      known = this.unusable.size;
      // A type mostly comes before its parts.
      for (const { id, type } of types.toReversed()) {
        if (!this.unusable.has(id) && this.isUnusable(type)) this.unusable.add(id);
      }
    }

    const reached = new Map<Type, TypeSite>();
    const reach = (type: Type, site: TypeSite): void => {
      if (!reached.has(type) && this.isUnusable(type)) reached.set(type, site);
    };
    for (const signatures of this.methods) {
      // An overload is an alternative, as a member of a union is.
      const callable = signatures.filter(
        ([taken]) => !taken.some((root) => this.isUnusable(root.type)),
      );
      for (const { type, site } of (callable.length > 0 ? callable : signatures).flat(2))
        reach(type, site);
    }
    for (const [type, site] of reached) {
      for (const [step, part] of this.partsOf(type))
        reach(part, { ...site, path: site.path + step });
    }
    return reached;
  }

  private isUnusable(type: Type): boolean {
    if (type.kind === 'ref') return this.unusable.has(type.id);
    if (type.kind === 'never') return 'refusal' in type;
    if (type.kind === 'union') return type.members.every((member) => this.isUnusable(member));
    return this.partsOf(type).some(([, part]) => this.isUnusable(part));
  }

  /** Without the optional ones. A container that could only ever be empty is of no use either. */
  private partsOf(type: Type): Part[] {
    switch (type.kind) {
      case 'ref':
        return [['', this.named.get(type.id) ?? { kind: 'never' }]];
      case 'codec':
        return [['', type.wire]];
      case 'union':
        return type.members.map((member) => ['', member]);
      case 'array':
      case 'set':
        return [['[]', type.element]];
      case 'map':
        return [
          ['.keys()', type.key],
          ['.values()', type.value],
        ];
      case 'tuple':
        return [...type.required, ...type.trailing].map((part, index) => [`[${index}]`, part]);
      case 'object':
        if (type.fields.length === 0) return type.indexes.map(({ value }) => ['[key]', value]);
        return type.fields
          .filter(({ optional }) => !optional)
          .map((field) => [stepTo(field.name), field.type]);
      default:
        return [];
    }
  }
}

/** Names that every value of `type` has, functions first. What it only inherits from a built-in tells nothing. */
function tellingMembersOf(project: Project, type: ts.Type): string[] {
  const { checker } = project;
  const isFunction = (member: ts.Symbol): number =>
    Number(checker.getTypeOfSymbol(member).getCallSignatures().length > 0);
  const members = checker
    .getPropertiesOfType(type)
    .filter((member) => !isOptional(member) && !isNonPublic(member) && !isKeyedBySymbol(member))
    .filter(({ name }) => !(name in Object.prototype));
  const own = members.filter((member) => !project.isPlatformSymbol(member));
  const names = (own.length > 0 || builtInBehind(project, type) ? own : members)
    .sort((a, b) => isFunction(b) - isFunction(a))
    .slice(0, MAX_TELLING_MEMBERS)
    .map(({ name }) => name);
  const isStream = type.getProperties().some(({ name }) => name.startsWith('__@asyncIterator@'));
  return isStream && members.length === 0 ? [asyncIteratorName] : names;
}
