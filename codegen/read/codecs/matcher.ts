// Which codec a type of a contract is for. It goes by the compiler's identity of types, never by a
// name or a likeness: `decode` must make what the contract promises.

import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { isKeyedBySymbol, isNonPublic, lineageOf, mappedFromOf, targetOf } from '../symbols.js';
import { withoutBrands } from '../types/brands.js';
import { typeArgumentsOf } from '../types/names.js';
import type { UserCodec } from './codec-file.js';

const { TypeFlags } = ts;

/** The checker has these methods, but does not declare them. */
interface TypeMaker {
  createAnonymousType(symbol: undefined, members: Map<string, never>, ...lists: [][]): ts.Type;
  getUnionType(types: readonly ts.Type[]): ts.Type;
}

export class CodecMatcher {
  private readonly checker: ts.TypeChecker;
  private readonly matches = new Map<ts.Type, UserCodec | undefined>();
  private readonly standIns = new Map<UserCodec, ts.Type>();

  constructor(
    private readonly project: Project,
    readonly codecs: readonly UserCodec[],
  ) {
    this.checker = project.checker;
  }

  codecFor(type: ts.Type): UserCodec | undefined {
    if (this.codecs.length === 0) return undefined;
    if (!this.matches.has(type)) this.matches.set(type, this.find(type));
    return this.matches.get(type);
  }

  /**
   * The compiler flattens `Money | null` where `Money` is a union. This gives it with one stand-in
   * in the place of that codec's members, or undefined if it holds no codec's union.
   */
  regrouped(union: ts.UnionType): ts.Type | undefined {
    const [codec] = this.codecs
      .filter(({ type }) => type.isUnion() && type.types.every((it) => union.types.includes(it)))
      .sort((a, b) => membersOf(b.type).length - membersOf(a.type).length);
    if (!codec) return undefined;
    const others = union.types.filter((member) => !membersOf(codec.type).includes(member));
    const maker = this.checker as unknown as TypeMaker;
    const standIn =
      this.standIns.get(codec) ??
      maker.createAnonymousType(undefined, new Map<string, never>(), [], [], []);
    this.standIns.set(codec, standIn);
    this.matches.set(standIn, codec);
    return maker.getUnionType([standIn, ...others]);
  }

  /** Whether a codec is for the interface `symbol`, alone or with others. */
  isOfCodec(symbol: ts.Symbol): boolean {
    return this.codecs
      .flatMap(({ type }) => membersOf(type))
      .flatMap((type) => lineageOf(this.checker, type))
      .some((type) => type.getSymbol() === symbol);
  }

  /** How many of the other codecs are for a wider type. */
  rankOf({ type }: UserCodec): number {
    const { checker } = this;
    const bases = lineageOf(checker, type).slice(1).map(targetOf);
    const isWider = (other: ts.Type): boolean =>
      bases.includes(targetOf(other)) ||
      (checker.isTypeAssignableTo(type, other) && !checker.isTypeAssignableTo(other, type));
    return this.codecs.filter((other) => other.type !== type && isWider(other.type)).length;
  }

  private find(type: ts.Type): UserCodec | undefined {
    const exact = this.codecs.find((codec) => codec.type === type);
    if (exact) return exact;
    const [narrowest] = this.codecs
      .filter((codec) => this.isInstanceOf(type, codec.type) || this.addsBrands(type, codec.type))
      .sort((a, b) => this.rankOf(b) - this.rankOf(a));
    if (narrowest) return narrowest;

    const { aliasSymbol, aliasTypeArguments: [first] = [] } = type;
    const isReadonly =
      aliasSymbol?.name === 'Readonly' && this.project.isPlatformSymbol(aliasSymbol);
    const inner =
      isReadonly && first ? first : (this.classMappedBy(type) ?? withoutBrands(this.project, type));
    return inner === type ? undefined : this.codecFor(inner);
  }

  /** `DeepPartial` and its kin map over a `Decimal` like any object, and its instances still fit. */
  private classMappedBy(type: ts.Type): ts.Type | undefined {
    const source = mappedFromOf(type);
    const members = source?.getProperties().filter((member) => !isNonPublic(member)) ?? [];
    const isWhole = members.every(
      (member) => isKeyedBySymbol(member) || type.getProperty(member.name),
    );
    const hasMethods = members.some(({ flags }) => flags & ts.SymbolFlags.Method);
    if (!source || !isWhole || !hasMethods || !this.codecFor(source)) return undefined;
    return this.checker.isTypeAssignableTo(source, type) ? source : undefined;
  }

  /** As `Email & Verified` does to `Email`. */
  private addsBrands(type: ts.Type, own: ts.Type): boolean {
    return (
      type.isIntersection() &&
      own.isIntersection() &&
      own.types.every((part) => type.types.includes(part)) &&
      withoutBrands(this.project, type) === withoutBrands(this.project, own)
    );
  }

  /** As `DateTime<true>` is of `DateTime<boolean>`, and that of `DateTime<true> | DateTime<false>`. */
  private isInstanceOf(type: ts.Type, own: ts.Type): boolean {
    const { checker } = this;
    if (type.aliasSymbol && type.aliasSymbol === own.aliasSymbol) {
      return (type.aliasTypeArguments ?? []).every((argument, index) =>
        this.isCovered(argument, own.aliasTypeArguments?.slice(index, index + 1) ?? []),
      );
    }
    const target = targetOf(type);
    if (target === type || !membersOf(own).every((each) => targetOf(each) === target)) return false;
    const argumentsOf = (instance: ts.Type): readonly ts.Type[] =>
      checker
        .getTypeArguments(instance as ts.TypeReference)
        .slice(0, typeArgumentsOf(checker, target).length);
    const allowed = membersOf(own).map(argumentsOf);
    if (allowed.length > 1 && allowed.flat().some(isObject)) return false;
    return argumentsOf(type).every((argument, index) =>
      this.isCovered(
        argument,
        allowed.flatMap((each) => each[index] ?? []),
      ),
    );
  }

  /** A subtype of an object type is not, since the codec would leave its other fields behind. */
  private isCovered(argument: ts.Type, allowed: readonly ts.Type[]): boolean {
    const covers = (wide: ts.Type, narrow: ts.Type): boolean =>
      wide === narrow || (!isObject(wide) && this.checker.isTypeAssignableTo(narrow, wide));
    const candidates = [...allowed, ...allowed.flatMap(membersOf)];
    const isOpen = allowed.some(({ flags }) => flags & (TypeFlags.Any | TypeFlags.Unknown));
    if (argument.flags & TypeFlags.Any) return isOpen;
    return membersOf(argument).every((narrow) => candidates.some((wide) => covers(wide, narrow)));
  }
}

function membersOf(type: ts.Type): readonly ts.Type[] {
  return type.isUnion() ? type.types : [type];
}

function isObject(type: ts.Type): boolean {
  return membersOf(type).some(({ flags }) => flags & (TypeFlags.Object | TypeFlags.Intersection));
}
