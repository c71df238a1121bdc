import assert from 'node:assert/strict';
import type { Problem } from '../../codegen/index.js';
import { ScratchProject } from '../support/project.js';
import type { Files } from '../support/project.js';

/** A source with `»` before each place that a problem must point at, and a pattern for each. */
export type Case = readonly [source: string, ...expected: RegExp[]];

/**
 * Declares one test per case, all from a single run. `Svc` in a source becomes a name of its own, so
 * that the cases do not share a queue, and reads as `Svc` again in the messages.
 */
export function itReports(cases: Record<string, Case>, otherFiles: Files = {}, options = {}): void {
  const entries = Object.entries(cases);
  let project: ScratchProject;
  let problems: Problem[];

  before(async () => {
    project = new ScratchProject(otherFiles);
    for (const [index, [, [source]]] of entries.entries()) {
      const text = source.replaceAll('»', '').replaceAll('Svc', `Svc${index}`);
      project.write({ [`case${index}.ts`]: text });
    }
    problems = await project.problems(['case*.ts'], options);
  });

  for (const [index, [title, [source, ...expected]]] of entries.entries()) {
    it(title, () => {
      const found = problems.filter(({ file }) => file === `case${index}.ts`);
      const texts = found.map(({ message, hint }) =>
        `${message} ${hint}`.replace(/Svc\d+/g, 'Svc'),
      );
      assert.deepEqual(
        found.map(({ line, column }) => `${line}:${column}`),
        markedPlaces(source.replaceAll('Svc', `Svc${index}`)),
        `Reported at ${found.map(({ line, column }) => `${line}:${column}`).join()}: ${texts.join('\n')}`,
      );
      texts.forEach((text, position) => assert.match(text, expected[position] ?? /^$/));
    });
  }

  it('reports nothing else, and writes no stub', () => {
    assert.deepEqual(
      problems.filter(({ file }) => !file.startsWith('case')),
      [],
    );
    assert.ok(entries.every((_, index) => !project.has(`case${index}.rpc.ts`)));
  });
}

function markedPlaces(source: string): string[] {
  return source
    .split('\n')
    .flatMap((line, row) =>
      [...line.matchAll(/»/g)].map(({ index }, earlier) => `${row + 1}:${index - earlier + 1}`),
    );
}
