// Finds the tags of doc comments. What they mean, and where they may stand, is in tag-rules.ts.

import { ts } from 'ts-morph';
import type { Location } from '../../model.js';
import { locateOffset } from '../problems.js';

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

export function tagsOf(owner: ts.Node): Tag[] {
  // The public accessors see only the last of several doc comments, and add those of parents.
  const comments = (owner as { jsDoc?: readonly ts.JSDoc[] }).jsDoc ?? [];
  return comments.flatMap(({ tags = [], end: commentEnd }) => {
    const file = owner.getSourceFile();
    return [...tags].map((tag, index) => {
      const end = tags[index + 1]?.pos ?? commentEnd;
      const written = file.text.slice(tag.tagName.end, end).replace(/\*+\/$/, '');
      const lines = written
        .split(/\r\n?|\n/)
        .map((line, row) => (row ? line.replace(/^\s*\*/, '') : line));
      return {
        name: tag.tagName.text,
        text: lines[0]?.trim() ?? '',
        body: lines.join(' ').trim(),
        location: locateOffset(file, tag.pos),
        owner,
      };
    });
  });
}

/** Tags that open a `//` or `/*` comment before `owner`, where they have no effect. */
export function tagsInPlainComments(owner: ts.Node): Pick<Tag, 'name' | 'location'>[] {
  const file = owner.getSourceFile();
  return (ts.getLeadingCommentRanges(file.text, owner.pos) ?? []).flatMap(({ pos, end }) => {
    const [, opening, name] =
      /^(\/\/+\s*|\/\*(?!\*)[\s*]*)@([\w-]+)/.exec(file.text.slice(pos, end)) ?? [];
    return opening && name ? [{ name, location: locateOffset(file, pos + opening.length) }] : [];
  });
}

export function isInternal(symbol: ts.Symbol): boolean {
  // A constant that shares an interface's name has tags of its own.
  return (symbol.declarations ?? [])
    .filter((declaration) => !ts.isVariableDeclaration(declaration))
    .some(hasInternalTag);
}

export function hasInternalTag(node: ts.Node): boolean {
  return tagsOf(node).some(({ name }) => name === 'internal');
}
