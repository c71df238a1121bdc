import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `findProblems` lists none, and returns those that outlast the time. */
export async function lastingProblems(findProblems, timeoutMs) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const problems = await findProblems();
    if (problems.length === 0 || performance.now() > deadline) return problems;
    await sleep(100);
  }
}

/** The same, for problems that the run cannot go on with. */
export async function untilNoProblems(findProblems, timeoutMs) {
  const problems = await lastingProblems(findProblems, timeoutMs);
  if (problems.length > 0) throw new Error(problems.join('\n'));
}
