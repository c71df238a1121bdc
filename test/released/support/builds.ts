import { cpSync, existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { root, run } from '../../support/processes.js';

const cache = join(root, 'test/.scratch/releases');
const npmFlags = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];

/** The full hash of a released commit, which this clone must have. */
export async function findCommit(release) {
  const git = async (...args) => (await run('git', args)).trim();
  return git('rev-parse', '--verify', '--quiet', `${release}^{commit}`).catch(async () => {
    const remedy =
      (await git('rev-parse', '--is-shallow-repository')) === 'true'
        ? 'The clone is shallow: run `git fetch --unshallow`.'
        : 'Fetch it, or correct test/released/releases.ts.';
    throw new Error(`The released commit ${release} is not in this clone. ${remedy}`);
  });
}

/** Returns the folder of a release's package, which is built in `workshop` unless it is cached. */
export async function buildRelease(commit, workshop) {
  const built = join(cache, commit);
  if (existsSync(built)) return built;

  const cwd = join(workshop, commit);
  mkdirSync(cwd);
  await run('git', ['archive', '--output', join(cwd, 'source.tar'), commit]);
  await run('tar', ['-xf', 'source.tar'], { cwd });
  // From its own lockfile, since a newer dependency can change a format too.
  await run('npm', ['ci', '--include=dev', ...npmFlags], { cwd });
  await run('npm', ['run', 'build'], { cwd });
  await run('npm', ['prune', '--omit=dev', ...npmFlags], { cwd });

  // Renamed last, so that an interrupted copy is never taken for a build.
  const partial = `${built}.partial`;
  rmSync(partial, { recursive: true, force: true });
  for (const part of ['package.json', 'dist', 'node_modules']) {
    cpSync(join(cwd, part), join(partial, part), { recursive: true, verbatimSymlinks: true });
  }
  renameSync(partial, built);
  return built;
}

/** Never cached, so that no run passes on an old `dist`. */
export async function buildToday() {
  await run('npm', ['run', 'build']);
  return root;
}
