import type { Problem } from './model.js';
import { compareText, shownPath } from './paths.js';

/** Everything that stops generation, found in one run. No output was touched. */
export class ContractError extends Error {
  override readonly name = 'ContractError';
  /** In order of file, line and column. Paths are absolute. */
  readonly problems: Problem[];

  /** The message shows paths relative to `cwd`. */
  constructor(problems: readonly Problem[], cwd: string = process.cwd()) {
    const ordered = withoutRepeats(problems).sort(byLocation);
    super(ordered.map((problem) => formatProblem(problem, cwd)).join('\n\n'));
    this.problems = ordered;
  }
}

/** A declaration that many methods reach needs one fix, so it is listed once. */
function withoutRepeats(problems: readonly Problem[]): Problem[] {
  const firsts = new Map<string, Problem>();
  for (const problem of problems) {
    const key = JSON.stringify([problem.file, problem.line, problem.column, problem.hint]);
    if (!firsts.has(key)) firsts.set(key, problem);
  }
  return [...firsts.values()];
}

function byLocation(a: Problem, b: Problem): number {
  return compareText(a.file, b.file) || a.line - b.line || a.column - b.column;
}

function formatProblem({ file, line, column, message, hint }: Problem, cwd: string): string {
  return `${shownPath(file, cwd)}:${line}:${column} - ${message}\n  ${hint}`;
}
