import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { generate } from 'amqp-remoting/codegen';
import { uniqueQueue } from '../support/broker.js';
import { ScratchProject } from '../support/project.js';
import {
  assertRefused,
  connectQuietly,
  echoService,
  generateProject,
  openBareCaller,
} from './echo.js';

const contract = `
import type { Readable } from 'node:stream';
export class Amount { id = 'a'; add(): void {} }
export class Sealed { id = 's'; private key = 1 }
class Tags extends Array<string> {}
export interface Options { limit?: number; onProgress?: (done: number) => void }
interface Context { manager: { query(): void }; id: string }

export interface Jobs {
  hooks?: { onStart(): void };
  run(options: Options, context?: Context, signal?: AbortSignal): void;
  price(value: number | Amount | { id: string }): void;
  seal(value: Sealed | { id: string } | Error): void;
  body(value: Readable | { size?: number } | null): void;
  hook(value: { id: string } | { id: string; done?: () => void }): void;
  mixed(value: string | Date | { at: string; done: (() => void) | 'never' } | { at: Date }): void;
  put(lines: AsyncIterable<string> | string[] | { size?: number }): void;
  list(): Promise<AsyncIterable<string> | string[]>;
  tag(value: Tags | string[]): void;
  find(): Promise<{ id: string; reload?(): void; owner: Amount | null }>;
  read(path: string): string;
  read(path: string, done: (text: string) => void): void;
}
`;

describe('--lenient', () => {
  let project, classes, rpc, jobs, bare, received, reply;

  before(async function () {
    this.timeout(60_000);
    project = await generateProject({ 'contract.ts': contract }, undefined, { lenient: true });
    const stubs = await project.load('contract.rpc.ts');
    classes = await project.load('contract.ts');
    rpc = await connectQuietly();
    const queue = uniqueQueue('Jobs');
    jobs = stubs.createJobsProxy(rpc, { queue });
    const handle = (...args) => ((received = args), reply);
    const handlers = Object.fromEntries(Object.keys(jobs).map((name) => [name, handle]));
    await stubs.exportJobs(rpc, handlers, { queue });
    bare = await openBareCaller(queue);
  });

  after(async () => {
    await Promise.all([rpc?.close(), bare?.close()]);
    project?.remove();
  });

  async function assertArrives(method, ...args) {
    await jobs[method](...args);
    assert.deepEqual(received, args);
  }

  const assertHolds = (call, text) => assertRefused(call, 'invalid_argument', text);

  it('lists each part that cannot travel, with its place', () => {
    const [spare, ...parts] = project.notes;
    assert.match(spare, /Jobs\.hooks is not a method.* It is left out\.$/);
    assert.equal('hooks' in jobs, false);
    const paths = parts.map((note) => /^contract\.ts:\d+:\d+ - Jobs\.(.*?):/.exec(note)[1]);
    for (const path of [
      'run, at options.onProgress',
      'run, at context.manager',
      'run, at signal',
      'price, at value',
      'hook, at value.done',
      'find, at result.reload',
      'find, at result.owner',
      'read, at done',
    ])
      assert.ok(paths.includes(path), `${path} is not among ${paths.join('; ')}`);
  });

  it('lets the calls that hold none through', async () => {
    await assertArrives('run', { limit: 1 });
    await assertArrives('price', { id: 'a' });
    await assertArrives('seal', { id: 'a' });
    await assertArrives('body', { size: 1 });
    await assertArrives('hook', { id: 'a' });
    await assertArrives('mixed', { at: 'now', done: 'never' });
    await assertArrives('tag', ['a']);
    reply = { id: 'a', owner: null };
    assert.deepEqual(await jobs.find(), reply);
    reply = 'text';
    assert.equal(await jobs.read('a'), 'text');
  });

  it('refuses an optional field, parameter or overload that is given', async () => {
    await assertHolds(
      jobs.run({ onProgress() {} }),
      'options.onProgress: (done: number) => void cannot travel',
    );
    await assertHolds(jobs.run({}, { id: 'c', manager: { query() {} } }), 'context.manager');
    await assertHolds(
      jobs.run({}, undefined, AbortSignal.abort()),
      'signal: AbortSignal cannot travel',
    );
    await assertHolds(
      jobs.read('a', () => {}),
      'done:',
    );
  });

  it('lets no looser member of a union take a part of one', async () => {
    await assertHolds(jobs.price(new classes.Amount()), 'value: Amount cannot travel');
    await assertHolds(jobs.seal(new classes.Sealed()), 'value: Sealed cannot travel');
    await assertHolds(jobs.seal(Object.assign(new Error('e'), { id: 'e' })), 'cannot travel');
    await assertHolds(jobs.body(Readable.from([])), 'value: Readable cannot travel');
    await assertHolds(jobs.hook({ id: 'a', done() {} }), 'value.done: () => void cannot travel');
    await assertHolds(jobs.mixed({ at: 'now', done() {} }), 'value.done: () => void cannot travel');
  });

  it('refuses a result that holds one', async () => {
    reply = { id: 'a', owner: new classes.Amount() };
    await assertRefused(jobs.find(), 'invalid_result', 'result.owner: Amount cannot travel');
    reply = { id: 'a', owner: null, reload() {} };
    await assertRefused(jobs.find(), 'invalid_result', 'result.reload');
  });

  it('says how a stream in a union can travel', async () => {
    async function* lines() {}
    const wayOut = 'declare the parameter or the result as AsyncIterable alone';
    for (const value of [lines(), Readable.from([]), { [Symbol.asyncIterator]: lines }])
      await assertHolds(jobs.put(value), wayOut);
    await assertHolds(jobs.body(Readable.from([])), wayOut);
    await assertArrives('put', ['a']);
    reply = lines();
    await assertRefused(jobs.list(), 'invalid_result', wayOut);
  });

  it('refuses what a plain client sends in its place', async () => {
    const { error } = await bare.ask('run', '[{"onProgress":1}]');
    assert.match(error.message, /options\.onProgress: expected nothing, since .* cannot travel/);
  });

  describe('with --classes plain', () => {
    const echo = echoService('class Paid { id = 1 }\nclass Refunded { id = 1 }', {
      options: { lenient: true, classes: 'plain' },
    });
    const twins = echo.type('string | Paid | Refunded');
    it('refuses only those members of a union that could not be told apart', async () => {
      assert.equal(await twins.send('text'), 'text');
      await twins.assertSenderRefuses({ id: 1 }, 'value');
    });
  });

  describe('with a part that no call could do without', () => {
    const source = `
      interface Hooked { done: () => void }
      export interface Jobs {
        maybe(hooked?: Hooked): void;
        always(job: { hooked: Hooked }): void;
        each(hooks: Array<() => number>): void;
        either(value: symbol | WeakMap<object, 1>): void;
        spare(done?: () => string): void;
      }`;
    const problemsOf = async (lenient) => {
      const { root } = new ScratchProject({ 'contract.ts': source });
      const error = await generate({ inputs: ['contract.ts'], cwd: root, lenient }).catch(
        (thrown) => thrown,
      );
      return error.problems.map(({ message, hint }) => [
        message.split(':')[0],
        hint.includes('--lenient'),
      ]);
    };

    it('still stops, and names a way on which nothing is optional', async () => {
      assert.deepEqual(await problemsOf(true), [
        ['Jobs.always, at job.hooked.done', false],
        ['Jobs.each, at hooks[]', false],
        ['Jobs.either, at value', false],
        ['Jobs.either, at value', false],
      ]);
    });

    it('is suggested only where it would help', async () => {
      const helped = (await problemsOf(false)).filter(([, isSuggested]) => isSuggested);
      assert.deepEqual(helped, [['Jobs.spare, at done', true]]);
    });
  });
});
