import path from 'node:path';
import { ts } from 'ts-morph';
import type { Location, Problem } from '../model.js';

/** What is wrong, and the way out. */
export type ProblemText = Pick<Problem, 'message' | 'hint'>;

export type Report = (at: ts.Node | Location, refusal: ProblemText) => void;

export function reportTo(problems: Problem[]): Report {
  return (at, refusal) => problems.push({ ...('kind' in at ? locate(at) : at), ...refusal });
}

/** A declaration is located at its name. */
export function locate(node: ts.Node): Location {
  const name = ts.getNameOfDeclaration(node as ts.Declaration);
  return locateOffset(node.getSourceFile(), (name ?? node).getStart());
}

export function locateOffset(file: ts.SourceFile, offset: number): Location {
  const { line, character } = file.getLineAndCharacterOfPosition(offset);
  return { file: path.resolve(file.fileName), line: line + 1, column: character + 1 };
}

export function problemOf(diagnostic: ts.Diagnostic, fallbackFile: string, hint: string): Problem {
  const location = diagnostic.file
    ? locateOffset(diagnostic.file, diagnostic.start ?? 0)
    : { file: fallbackFile, line: 1, column: 1 };
  return {
    ...location,
    message: ts.flattenDiagnosticMessageText(diagnostic.messageText, ' '),
    hint,
  };
}
