import type { CodecType, RefusedType, Type } from '../model.js';
import { isAmbiguous } from './ambiguity.js';
import type { CodecContext, CodecDirection, CodecSite } from './codec-context.js';
import { findDiscriminant } from './discriminants.js';
import { arrayLiteral, block, call, when, type Code, type Line } from './layout.js';
import { fieldAccess } from './objects.js';
import { jsonKindsOfMember } from './overlap.js';
import { literalCode, pascalCase, stringLiteral } from './text.js';
import type { TypeTable, Unit } from './type-table.js';
import { userCodecTest } from './user-codecs.js';

const typeofKinds = ['string', 'number', 'boolean', 'bigint'];
const maxInlineComparisons = 3;
/** Each further discriminant can multiply the code, and trying the members is always right. */
const maxNestedDiscriminants = 2;

/** The statements that convert a union, by the cheapest test that finds the right members. */
export function unionBody(codecs: CodecContext, union: Type, site: CodecSite): Line[] {
  return new UnionWriter(codecs, union, site).body();
}

export function refusalCode({ refusal }: RefusedType): Code[] {
  return [stringLiteral(refusal.display), arrayLiteral(refusal.members.map(stringLiteral))];
}

class UnionWriter {
  private readonly expected: string;

  constructor(
    private readonly codecs: CodecContext,
    private readonly union: Type,
    private readonly site: CodecSite,
  ) {
    // A list of literals says more than the name of that list.
    const { table } = codecs;
    const isLiterals = table.membersOf(union).every((member) => table.unitOf(member));
    this.expected = stringLiteral(table.display(isLiterals ? table.shapeOf(union) : union));
  }

  body(): Line[] {
    const { codecs, union, site } = this;
    const { table } = codecs;
    const defined = table.withoutUndefined(union);
    const isNullish = table.allows(union, 'undefined') && table.allows(union, 'null');
    const lines = table.allows(union, 'undefined') && !isNullish ? this.undefinedAsNull() : [];
    if (site.direction !== 'check') {
      if (isAmbiguous(table, union)) {
        const check = codecs.converter(union, { ...site, direction: 'check' });
        return [...lines, this.returning('ambiguous', check)];
      }
      if (isNullish) {
        const name = `Defined${site.name}`;
        return [this.returning('nullish', codecs.converter(defined, { ...site, name }))];
      }
    }
    const members = table.membersOf(isNullish ? union : defined);
    return [...lines, ...this.refusedMembers(), ...this.dispatch(members)];
  }

  /** They come first, so that no looser member takes a part of such a value. JSON holds none. */
  private refusedMembers(): Line[] {
    const { codecs, site } = this;
    if (site.direction === 'decode') return [];
    const holds = codecs.helper(site, 'holdsUntravellable');
    return codecs.table
      .refusedMembersOf(this.union)
      .flatMap((member) =>
        when(call(holds, 'value', 'walk', 'key', ...refusalCode(member)), 'return undefined;'),
      );
  }

  private undefinedAsNull(): Line[] {
    if (this.site.direction === 'encode') return when('value === undefined', 'return null;');
    const isPresent = call(this.codecs.helper(this.site, 'isPresent'), 'value', 'walk');
    return when(['!', isPresent], 'return undefined;');
  }

  private dispatch(members: readonly Type[]): Line[] {
    const { table } = this.codecs;
    const units = members.flatMap((member) => table.unitOf(member) ?? []);
    const asked = this.site.direction === 'decode' ? [] : codecsAmong(table, members);
    const others = members.filter(
      (member) => !table.unitOf(member) && !asked.some((codec) => codec === table.shapeOf(member)),
    );
    // A codec's value may look like that of any other member.
    const lines = [...passUnits(units), ...asked.flatMap((codec) => this.ask(codec))];
    if (others.some((member) => table.isOpen(member))) return [...lines, this.tryAll(others)];

    const byKind = new Map<string, Type[]>();
    const hasNumber = others.some((member) => table.shapeOf(member).kind === 'number');
    for (const member of others) {
      const shape = table.shapeOf(member);
      for (const kind of kindsOf(table, member, this.site.direction)) {
        if (kind === 'number' && hasNumber && shape.kind !== 'number') continue;
        byKind.set(kind, [...(byKind.get(kind) ?? []), member]);
      }
    }
    for (const [kind, candidates] of byKind) lines.push(...this.branch(kind, candidates));
    return [...lines, this.returning('refuse', this.expected)];
  }

  private ask(codec: CodecType): Line[] {
    return when(userCodecTest(this.codecs, codec, this.site), this.choose([codec]));
  }

  private branch(kind: string, candidates: readonly Type[]): Line[] {
    const { codecs, site } = this;
    if (kind === 'object') {
      const isObject = call(codecs.helper(site, 'isObject'), 'value');
      const body = this.objects(candidates, maxNestedDiscriminants);
      return body.length === 1
        ? when(isObject, body as Code)
        : block(['if (', isObject, ')'], body);
    }
    const test = typeofKinds.includes(kind)
      ? `typeof value === '${kind}'`
      : `${codecs.helper(site, 'kindOf')}(value) === '${kind}'`;
    // A string that is not "NaN" was hardly meant for `number`, so the refusal names the union.
    const isUsualKind = candidates.every(
      (member) => kindsOf(codecs.table, member, site.direction)[0] === kind,
    );
    return when(test, isUsualKind ? this.choose(candidates) : this.tryAll(candidates));
  }

  private objects(members: readonly Type[], levels: number, site = this.site): Line[] {
    const { codecs } = this;
    const discriminant = levels > 0 ? findDiscriminant(codecs.table, members) : undefined;
    if (discriminant === undefined) return [this.choose(members, site)];

    const { name, branches } = discriminant;
    const allTags = branches.flatMap(({ tags }) => tags);
    const nullMeansAbsent = site.direction !== 'encode' && !allTags.includes(null);
    const cases = branches.flatMap(({ tags, members: selected }): Line[] => [
      ...tags.map((tag) => `case ${literalCode(tag)}:`),
      ...(nullMeansAbsent && tags.includes(undefined) ? ['case null:'] : []),
      {
        indented: this.objects(selected, levels - 1, {
          ...site,
          name: site.name + labelOf(name, tags),
        }),
      },
    ]);
    const tagTypes = allTags.map(typeOfUnit);
    const expected = stringLiteral(codecs.table.display({ kind: 'union', members: tagTypes }));
    return block(
      ['switch (', fieldAccess(codecs, name, site), ')'],
      [
        ...cases,
        'default:',
        { indented: [this.returning('refuseTag', stringLiteral(name), expected)] },
      ],
    );
  }

  private choose(candidates: readonly Type[], site = this.site): Code {
    const [only, ...more] = candidates;
    if (only === undefined || more.length > 0) return this.tryAll(candidates);
    return ['return ', this.codecs.convert(only, site), ';'];
  }

  private tryAll(candidates: readonly Type[]): Code {
    const site = { ...this.site, name: `${this.site.name}Member` };
    const converters = candidates.map((member) => this.codecs.converter(member, site));
    return this.returning('anyOf', this.expected, arrayLiteral(converters));
  }

  private returning(helper: string, ...details: Code[]): Code {
    const callee = this.codecs.helper(this.site, helper);
    return ['return ', call(callee, 'value', 'walk', 'key', ...details), ';'];
  }
}

/** Those for narrower types first. */
function codecsAmong(table: TypeTable, members: readonly Type[]): CodecType[] {
  return members
    .map((member) => table.shapeOf(member))
    .filter((shape) => shape.kind === 'codec')
    .sort((a, b) => b.rank - a.rank);
}

function passUnits(units: readonly Unit[]): Line[] {
  const literals = [...new Set(units.map(({ value }) => literalCode(value)))];
  if (literals.length === 0) return [];
  if (literals.length <= maxInlineComparisons) {
    return when(literals.map((literal) => `value === ${literal}`).join(' || '), 'return value;');
  }
  const cases = literals.map((literal) => `case ${literal}:`);
  return block('switch (value)', [...cases, { indented: ['return value;'] }]);
}

/** What to name a member after: `Card` for `kind: 'card'`, and `OkFalse` for `ok: false`. */
function labelOf(discriminant: string, [tag]: readonly Unit['value'][]): string {
  return pascalCase(typeof tag === 'string' ? tag : `${discriminant} ${tag}`);
}

function typeOfUnit(value: Unit['value']): Type {
  if (value === undefined) return { kind: 'undefined' };
  return value === null ? { kind: 'null' } : { kind: 'literal', value };
}

/** The answers of the runtime's `kindOf` that a member may accept, its usual one first. */
function kindsOf(table: TypeTable, member: Type, direction: CodecDirection): readonly string[] {
  if (direction === 'decode') return jsonKindsOfMember(table, member);
  const shape = table.shapeOf(member);
  switch (shape.kind) {
    case 'literal':
      return [typeof shape.value];
    case 'template':
      return ['string'];
    case 'tuple':
      return ['array'];
    case 'bigint':
    case 'bigint-literal':
      return direction === 'check' ? ['bigint', 'number'] : ['bigint'];
    default:
      return [shape.kind];
  }
}
