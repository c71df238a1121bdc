import { ts } from 'ts-morph';
import type { ProblemText } from '../problems.js';
import { isNonPublic } from '../symbols.js';
import { detachedTagsOf, hasTag, tagsOf } from '../tags.js';
import type { Tag } from '../tags.js';
import { enumNamedBy } from '../types/bit-flags.js';
import type { Context } from './context.js';
import { refusalOfDetached, refusalOfPlace, refusalOfSpelling } from './tag-rules.js';
import { editDistance, intendedTag, isTagName } from './tag-spelling.js';

/** Most files have neither `@unchecked` nor `@flags`, and many contracts reach them. */
const mayHaveTags = new WeakMap<ts.SourceFile, boolean>();

/** Finds our tags on declarations that are neither services nor methods, where nothing reads them. */
export function checkStrayTags(
  context: Context,
  file: ts.SourceFile,
  services: ReadonlySet<ts.Symbol>,
): void {
  const { checker, report, unresolved } = context;
  const inherited = new Set<ts.Node>(
    [...services]
      .flatMap((service) => checker.getDeclaredTypeOfSymbol(service).getProperties())
      .filter((member) => !isNonPublic(member))
      .flatMap((member) => member.declarations ?? []),
  );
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
    if (ownsComments(node) && hasTag(node, 'internal')) return;
    for (const tag of ownsComments(node) ? tagsOf(node) : []) {
      if (!isTagName(tag.name) || tag.name === 'unchecked' || isOrdinaryUse(tag, node)) continue;
      if (isService(node) || isMethod(node) || inherited.has(node)) continue;
      report(tag.location, refusalOfPlace(labelOf(node), tag.name));
    }
    ts.forEachChild(node, visit);
  };
  file.statements.forEach(visit);
  for (const each of new Set([file, ...unresolved.filesReached])) checkTypeTags(context, each);
}

/** JSDoc has `@throws` and `@name` too. `@name` is ours only on what looks like a service. */
function isOrdinaryUse({ name }: Tag, node: ts.Node): boolean {
  if (name !== 'name') return name === 'throws';
  const body = ts.isTypeAliasDeclaration(node) ? node.type : node;
  const hasMembers = ts.isInterfaceDeclaration(body) || ts.isTypeLiteralNode(body);
  return !hasMembers || !body.members.some(ts.isMethodSignature);
}

/** `@unchecked` and `@flags` stand on data, which may come from any of the user's files. */
function checkTypeTags({ checker, report }: Context, file: ts.SourceFile): void {
  if (!mayHaveTags.has(file)) {
    const words = new Set([...file.text.matchAll(/@([\w-]+)/g)].map(([, word = '']) => word));
    mayHaveTags.set(
      file,
      [...words].some((word) => isLikeUnchecked(word) || isLikeFlags(word)),
    );
  }
  const visit = (node: ts.Node): void => {
    if (ownsComments(node)) {
      for (const tag of tagsOf(node)) {
        const refusal = refusalOf(checker, tag);
        if (refusal) report(tag.location, refusal);
      }
      for (const { name, location } of detachedTagsOf(node)) {
        const isOurs = name === 'unchecked' || (name === 'flags' && isEnumOrAlias(node));
        if (isOurs) report(location, refusalOfDetached(name));
      }
    }
    ts.forEachChild(node, visit);
  };
  if (mayHaveTags.get(file)) file.statements.forEach(visit);
}

function refusalOf(checker: ts.TypeChecker, { name, text, owner }: Tag): ProblemText | undefined {
  const label = labelOf(owner);
  if (name === 'unchecked') {
    return isFieldOrMethod(owner) ? undefined : refusalOfPlace(label, name);
  }
  if (isLikeUnchecked(name)) return refusalOfSpelling(label, name, 'unchecked');
  if (!isLikeFlags(name)) return undefined;
  if (enumNamedBy(checker, owner)) {
    return name === 'flags' ? undefined : refusalOfSpelling(label, name, 'flags');
  }
  // With words after it, it is somebody else's tag.
  return name === 'flags' && text === '' ? refusalOfPlace(label, name) : undefined;
}

/** A comment is about the largest thing that starts after it. */
function ownsComments(node: ts.Node): boolean {
  return ts.isSourceFile(node.parent) || node.pos !== node.parent.pos;
}

function labelOf(node: ts.Node): string {
  return ts.getNameOfDeclaration(node as ts.Declaration)?.getText() ?? 'this declaration';
}

function isLikeUnchecked(word: string): boolean {
  return word === 'unchecked' || intendedTag(word) === 'unchecked';
}

function isLikeFlags(word: string): boolean {
  return editDistance(word.toLowerCase(), 'flags', 1) <= 1;
}

function isEnumOrAlias(node: ts.Node): boolean {
  return ts.isEnumDeclaration(node) || ts.isTypeAliasDeclaration(node);
}

function isFieldOrMethod(node: ts.Node): boolean {
  return (
    ts.isPropertySignature(node) ||
    ts.isPropertyDeclaration(node) ||
    ts.isPropertyAssignment(node) ||
    ts.isShorthandPropertyAssignment(node) ||
    ts.isGetAccessor(node) ||
    ts.isIndexSignatureDeclaration(node) ||
    ts.isParameterPropertyDeclaration(node, node.parent) ||
    ts.isMethodSignature(node) ||
    ts.isMethodDeclaration(node)
  );
}
