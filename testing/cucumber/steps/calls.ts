import { isRecord } from '../../../runtime/support/options.js';
import { callMethod, publishQuery } from '../requests.js';
import { mismatch, show } from '../show.js';
import { outcomeOf } from '../subjects.js';
import type { ScenarioWorld } from '../world.js';
import { docString, step } from './define.js';

step('calls time out after {duration}', (world, ms: number) => (world.callTimeoutMs = ms));

step('I call {text} on {text}', callInScenario);
step('I call {text} on {text} with {json}', callInScenario);
step('I call {text} on {text} with:', callInScenario);

step('the call succeeds', (world) => outcomeOf(world, 'result'));

step('the call fails with {text}', (world, name: string) => {
  const error = outcomeOf(world, 'error');
  const data = isRecord(error) && isRecord(error['data']) ? error['data'] : {};
  if (name !== data['type'] && name !== data['code']) {
    throw mismatch('the call', `the error ${show(name)}`, `the error ${show(error)}`);
  }
});

step('I publish the query {text} and wait {duration}', (world, term: string, waitMs: number) =>
  ask(world, term, undefined, waitMs),
);
step('I publish the query {text} with {json} and wait {duration}', ask);

async function callInScenario(
  world: ScenarioWorld,
  method: string,
  service: string,
  template = '[]',
): Promise<void> {
  const params = world.expandJson(docString(template));
  const { session, callTimeoutMs } = world;
  world.response = await callMethod(session.link, service, method, params, callTimeoutMs);
}

async function ask(
  world: ScenarioWorld,
  term: string,
  template: string | undefined,
  waitMs: number,
): Promise<void> {
  const params = template === undefined ? undefined : world.expandJson(template);
  world.answer = await publishQuery(world.session.link, term, params, waitMs);
}
