// Finds the tags in comments. What they mean, and where they may stand, is in services/tag-rules.ts.
//
// The compiler's own accessors would lose some without a word: they see only the last of several doc
// comments, and none that shares its line with the code before it, as in a one-line interface.

import { ts } from 'ts-morph';
import type { Location } from '../model.js';
import { locateOffset } from './problems.js';

export interface Tag {
  /** Without the `@`. */
  readonly name: string;
  /** The rest of the tag's first line. */
  readonly text: string;
  /** All that follows the name, up to the next tag. */
  readonly body: string;
  readonly location: Location;
  /** The declaration that it stands on, from which names in it are resolved. */
  readonly owner: ts.Node;
}

interface Comment {
  readonly pos: number;
  readonly text: string;
  /** A doc comment that is plainly about the declaration after it. */
  readonly isAttached: boolean;
}

/** Code spans come first, so that an `@` inside one is passed over. */
const CODE_OR_TAG = /```[^]*?```|`[^`\r\n]*`|(?<=[\s*/])@([a-z][\w-]*)(?![\w/-])/gi;
const FILE_TAGS = new Set(['file', 'fileoverview', 'module', 'packageDocumentation', 'license']);

export function tagsOf(owner: ts.Node): Tag[] {
  return commentsBefore(owner)
    .filter(({ isAttached }) => isAttached)
    .map((comment) => tagsIn(comment, owner))
    .filter((tags) => !tags.some(({ name }) => FILE_TAGS.has(name)))
    .flat();
}

/** Tags before `node` that have no effect: in a plain comment, or after what they were meant for. */
export function detachedTagsOf(node: ts.Node): Tag[] {
  return commentsBefore(node)
    .filter(({ isAttached, text }) => !isAttached && /^[\s*/]*@/.test(text))
    .flatMap((comment) => tagsIn(comment, node));
}

export function isInternal(symbol: ts.Symbol): boolean {
  // A constant that shares an interface's name has tags of its own.
  return (symbol.declarations ?? [])
    .filter((declaration) => !ts.isVariableDeclaration(declaration))
    .some((declaration) => hasTag(declaration, 'internal'));
}

export function isUnchecked(member: ts.Symbol): boolean {
  return (member.declarations ?? []).some((declaration) => hasTag(declaration, 'unchecked'));
}

export function hasTag(node: ts.Node, name: string): boolean {
  // Asked of every field, and few have it.
  const before = node.getSourceFile().text.slice(node.pos, node.getStart());
  return before.includes(`@${name}`) && tagsOf(node).some((tag) => tag.name === name);
}

function commentsBefore(node: ts.Node): Comment[] {
  const { text } = node.getSourceFile();
  const onPreviousLine = node.pos > 0 ? (ts.getTrailingCommentRanges(text, node.pos) ?? []) : [];
  const ranges = [...onPreviousLine, ...(ts.getLeadingCommentRanges(text, node.pos) ?? [])];
  return ranges.map((range) => {
    const comment = text.slice(range.pos, range.end);
    const endsPreviousLine =
      onPreviousLine.includes(range) &&
      text[node.pos - 1] !== '{' &&
      /[\r\n]/.test(text.slice(range.end, node.getStart()));
    const isLast = node.kind === ts.SyntaxKind.CloseBraceToken;
    const isAttached = comment.startsWith('/**') && !endsPreviousLine && !isLast;
    return { pos: range.pos, text: comment, isAttached };
  });
}

function tagsIn(comment: Comment, owner: ts.Node): Tag[] {
  const text = comment.text.replace(/\*+\/$/, '');
  const matches = [...text.matchAll(CODE_OR_TAG)].filter(([, name]) => name !== undefined);
  return matches.map(({ 0: written, index }, position) => {
    const [first = '', ...others] = text
      .slice(index + written.length, matches[position + 1]?.index)
      .split(/\r\n?|\n/);
    return {
      name: written.slice(1),
      text: first.trim(),
      body: [first, ...others.map((line) => line.replace(/^\s*\*/, ''))].join(' ').trim(),
      location: locateOffset(owner.getSourceFile(), comment.pos + index),
      owner,
    };
  });
}
