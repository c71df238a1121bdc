import type { ts } from 'ts-morph';
import type { Service } from '../../model.js';
import type { ProblemText, Report } from '../problems.js';
import { intendedTag, isTagName } from './tag-spelling.js';
import type { TagName } from './tag-spelling.js';
import { detachedTagsOf } from '../tags.js';
import type { Tag } from '../tags.js';

export type ServiceKind = Service['kind'];

export interface TaggedMethod {
  readonly label: string;
  readonly kind: ServiceKind;
  readonly returnsVoid: boolean;
}

const ON_INTERFACE = 'an exported interface that has methods';
const ON_CALL = 'a method of a service that is neither @events nor @queries';

const PLACES: Record<TagName | 'flags', string> = {
  internal: 'an interface or a method',
  name: ON_INTERFACE,
  events: ON_INTERFACE,
  queries: ON_INTERFACE,
  throws: ON_CALL,
  atMostOnce: ON_CALL,
  oneway: ON_CALL,
  term: 'a method of a @queries interface',
  unchecked: 'a field or a method',
  flags: 'an enum of numbers, or a type alias of one',
};

const SERVICE_TAGS: readonly TagName[] = ['internal', 'name', 'events', 'queries'];

const METHOD_TAGS: Record<ServiceKind, readonly TagName[]> = {
  calls: ['internal', 'throws', 'atMostOnce', 'oneway', 'unchecked'],
  events: ['internal', 'unchecked'],
  queries: ['internal', 'term', 'unchecked'],
};

/** Ordinary on a member, but on the interface itself one letter or so from changing its kind. */
const SINGULARS = new Map<string, TagName>([
  ['event', 'events'],
  ['query', 'queries'],
]);

export function checkServiceTags(
  report: Report,
  service: string,
  declarations: readonly ts.Node[],
  tags: readonly Tag[],
): ServiceKind {
  const closingBraces = declarations.flatMap((declaration) => declaration.getLastToken() ?? []);
  checkPlacement(report, service, [...declarations, ...closingBraces], tags, SERVICE_TAGS);
  for (const tag of tags) {
    const plural = SINGULARS.get(tag.name);
    if (plural) report(tag.location, refusalOfSpelling(service, tag.name, plural));
  }
  const events = find(tags, 'events');
  const queries = find(tags, 'queries');
  if (events && queries) {
    report(queries.location, {
      message: `${service} cannot be both @events and @queries.`,
      hint: 'Split it into two interfaces.',
    });
  }
  return events ? 'events' : queries ? 'queries' : 'calls';
}

export function checkMethodTags(
  report: Report,
  { label, kind, returnsVoid }: TaggedMethod,
  declarations: readonly ts.Node[],
  tags: readonly Tag[],
): void {
  checkPlacement(report, label, declarations, tags, METHOD_TAGS[kind]);
  const oneway = find(tags, 'oneway');
  if (oneway && find(tags, 'atMostOnce')) {
    report(oneway.location, {
      message: `${label} cannot be both @oneway and @atMostOnce: a one-way call is retried until it succeeds.`,
      hint: 'Keep one of the two tags.',
    });
  }
  if (oneway && !returnsVoid) {
    report(oneway.location, {
      message: `${label} is @oneway, so its caller would never get the result.`,
      hint: 'Return void or Promise<void>, or remove the tag.',
    });
  }
  const term = find(tags, 'term');
  if (term && kind === 'queries' && !/^\S+$/.test(term.text)) {
    report(term.location, {
      message: `The @term of ${label} must be one word.`,
      hint: 'Write the term after the tag: /** @term offers/rental */.',
    });
  }
}

function checkPlacement(
  report: Report,
  label: string,
  declarations: readonly ts.Node[],
  tags: readonly Tag[],
  allowed: readonly TagName[],
): void {
  for (const tag of tags) {
    const intended = intendedTag(tag.name);
    if (intended) report(tag.location, refusalOfSpelling(label, tag.name, intended));
    if (isTagName(tag.name) && !allowed.includes(tag.name))
      report(tag.location, refusalOfPlace(label, tag.name));
  }
  for (const { name, location } of declarations.flatMap(detachedTagsOf)) {
    if (isTagName(name)) report(location, refusalOfDetached(name));
  }
}

export function refusalOfDetached(name: string): ProblemText {
  return {
    message: `@${name} has no effect in a plain comment, or after a declaration.`,
    hint: `Put it in a doc comment before what it applies to: /** @${name} */.`,
  };
}

export function refusalOfSpelling(label: string, written: string, intended: string): ProblemText {
  return {
    message: `@${written} on ${label} looks like a misspelling of @${intended}.`,
    hint: `Write @${intended}, or give your own tag a name that is less alike.`,
  };
}

export function refusalOfPlace(label: string, name: keyof typeof PLACES): ProblemText {
  return {
    message: `@${name} has no meaning on ${label}.`,
    hint: `Move it to ${PLACES[name]}, or remove it.`,
  };
}

function find(tags: readonly Tag[], name: TagName): Tag | undefined {
  return tags.find((tag) => tag.name === name);
}
