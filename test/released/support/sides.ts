// A side is the program's exports, with `cli` for its commands. They are filled in before any test.

import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onRabbitMq } from '../../support/broker.js';
import { releases } from '../releases.js';
import { buildRelease, buildToday, findCommit } from './builds.js';
import { createProject } from './project.js';

export const today = { name: 'today' };
const earlier = releases.map((release) => ({
  released: { name: release },
  upgraded: { name: `today with the stubs of ${release}` },
}));

const bothWays = (one, other) => [
  [one, other],
  [other, one],
];

/** Each release with today's code, in both orders. */
export const pairs = earlier.flatMap(({ released }) => bothWays(released, today));

/** Also with today's runtime under the release's stubs, as after an upgrade with no `generate`. */
export const pairsWithOldStubs = [
  ...pairs,
  ...earlier.flatMap(({ released, upgraded }) => bothWays(released, upgraded)),
];

export const releasedSides = earlier.map(({ released }) => released);
export const upgradedSides = earlier.map(({ upgraded }) => upgraded);

let workshop;

before('build the releases and today', async function () {
  this.timeout(600_000 * releases.length);
  if (!onRabbitMq()) {
    throw new Error('These tests need RabbitMQ: set AMQP_URL. `docker compose up` starts one.');
  }
  const commits = await Promise.all(releases.map(findCommit));
  workshop = realpathSync(mkdtempSync(join(tmpdir(), 'amqp-remoting-released-')));
  const fill = async (side, ...source) =>
    Object.assign(side, await createProject(mkdtempSync(join(workshop, 'side-')), ...source));

  const todays = await buildToday();
  await fill(today, todays);
  for (const [index, { released, upgraded }] of earlier.entries()) {
    await fill(released, await buildRelease(commits[index], workshop));
    await fill(upgraded, todays, released);
  }
});

after(() => workshop && rmSync(workshop, { recursive: true, force: true }));
