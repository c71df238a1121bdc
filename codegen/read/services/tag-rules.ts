import { ts } from 'ts-morph';
import type { Service } from '../../model.js';
import type { Report } from '../problems.js';
import type { Context } from './context.js';
import { intendedTag, isTagName } from './tag-spelling.js';
import type { TagName } from './tag-spelling.js';
import { detachedTagsOf, hasInternalTag, tagsOf } from './tags.js';
import type { Tag } from './tags.js';

export type ServiceKind = Service['kind'];

export interface TaggedMethod {
  readonly label: string;
  readonly kind: ServiceKind;
  readonly returnsVoid: boolean;
}

const ON_INTERFACE = 'an exported interface that has methods';
const ON_CALL = 'a method of a service that is neither @events nor @queries';

const PLACES: Record<TagName, string> = {
  internal: 'an interface or a method',
  name: ON_INTERFACE,
  events: ON_INTERFACE,
  queries: ON_INTERFACE,
  throws: ON_CALL,
  atMostOnce: ON_CALL,
  oneway: ON_CALL,
  term: 'a method of a @queries interface',
};

const SERVICE_TAGS: readonly TagName[] = ['internal', 'name', 'events', 'queries'];

const METHOD_TAGS: Record<ServiceKind, readonly TagName[]> = {
  calls: ['internal', 'throws', 'atMostOnce', 'oneway'],
  events: ['internal'],
  queries: ['internal', 'term'],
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
    if (plural) refuseSpelling(report, service, tag, plural);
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

/** Finds our tags on declarations that are neither services nor methods, where nothing reads them. */
export function checkStrayTags(
  { checker, report }: Context,
  file: ts.SourceFile,
  services: ReadonlySet<ts.Symbol>,
): void {
  const isService = (node: ts.Node): boolean => {
    const symbol = ts.isInterfaceDeclaration(node) && checker.getSymbolAtLocation(node.name);
    return !!symbol && services.has(symbol);
  };
  // Any of these may be inherited by a service, here or in another file.
  const isMethod = (node: ts.Node): boolean =>
    ts.isMethodSignature(node) ||
    (ts.isPropertySignature(node) &&
      checker.getTypeAtLocation(node).getCallSignatures().length > 0);

  const visit = (node: ts.Node): void => {
    // A comment is about the largest thing that starts after it.
    const ownsComments = ts.isSourceFile(node.parent) || node.pos !== node.parent.pos;
    if (ownsComments && hasInternalTag(node)) return;
    for (const tag of ownsComments ? tagsOf(node) : []) {
      if (!isTagName(tag.name) || isOrdinaryUse(tag, node)) continue;
      if (isService(node) || isMethod(node)) continue;
      const name = ts.getNameOfDeclaration(node as ts.Declaration)?.getText();
      refusePlace(report, name ?? 'this declaration', tag, tag.name);
    }
    ts.forEachChild(node, visit);
  };
  file.statements.forEach(visit);
}

/** JSDoc has `@throws` and `@name` too. `@name` is ours only on what looks like a service. */
function isOrdinaryUse({ name }: Tag, node: ts.Node): boolean {
  if (name !== 'name') return name === 'throws';
  const body = ts.isTypeAliasDeclaration(node) ? node.type : node;
  const hasMembers = ts.isInterfaceDeclaration(body) || ts.isTypeLiteralNode(body);
  return !hasMembers || !body.members.some(ts.isMethodSignature);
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
    if (intended) refuseSpelling(report, label, tag, intended);
    if (isTagName(tag.name) && !allowed.includes(tag.name))
      refusePlace(report, label, tag, tag.name);
  }
  for (const { name, location } of declarations.flatMap(detachedTagsOf)) {
    if (!isTagName(name)) continue;
    report(location, {
      message: `@${name} has no effect in a plain comment, or after a declaration.`,
      hint: `Put it in a doc comment before what it applies to: /** @${name} */.`,
    });
  }
}

function refuseSpelling(report: Report, label: string, tag: Tag, intended: TagName): void {
  report(tag.location, {
    message: `@${tag.name} on ${label} looks like a misspelling of @${intended}.`,
    hint: `Write @${intended}, or give your own tag a name that is less alike.`,
  });
}

function refusePlace(report: Report, label: string, tag: Tag, name: TagName): void {
  report(tag.location, {
    message: `@${name} has no meaning on ${label}.`,
    hint: `Move it to ${PLACES[name]}, or remove it.`,
  });
}

function find(tags: readonly Tag[], name: TagName): Tag | undefined {
  return tags.find((tag) => tag.name === name);
}
