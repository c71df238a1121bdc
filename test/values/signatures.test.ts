import assert from 'node:assert/strict';
import sinon from 'sinon';
import { runBatch } from 'amqp-remoting';
import { uniqueQueue } from '../support/broker.js';
import { assertRefused, connectQuietly, generateProject, openBareCaller } from './echo.js';

const contract = `
type UserId = string & { __brand: 'user' };
type OrderId = string & { __brand: 'order' };
interface User { id: string; name: string; joined: Date }
interface Patch { name?: string; joined?: Date }
interface Context { requestId?: string }
export class Money { cents = 0n }
interface Priced { id: string; name: string; price: Money }
type Payload<A> = A extends { select: infer S } ? { [K in keyof S & keyof Priced]: Priced[K] } : Priced;

export interface Store {
  get(id: string): Promise<User>;
  get(ids: string[]): Promise<User[]>;
  profile(id: string): { name: string };
  profile(id: string, full: true): { name: string; secret: string };
  update(patch: Patch, context?: Context): User;
  update(filter: { name?: string }, patch: Patch, context?: Context): User[];
  parse(value: string): Date;
  parse(value: Date): string;
  parse(value: bigint): bigint;
  parse(value: number): number;
  parse(value: null): 'null';
  parse(): void;
  stamp(note: { id: string }): 'plain';
  stamp(note: { id: string; at: Date }): 'dated';
  load(id: UserId): { name: string };
  load(id: OrderId): { total: number };
  join(...words: string[]): string;
  join(separator: number, ...dates: Date[]): Date[];
  count(id: string): { total: number };
  count(id: string, options?: { split: boolean }): { total: number; parts: number[] };
  sum(id: string, by: string | undefined): number[];
  sum(id: string): number;
  list(count: number): AsyncIterable<Date>;
  list(prefix: string): AsyncIterable<string>;

  echo<T>(value: T): Promise<T>;
  save<T extends { id: string; at?: Date; owner?: { name: string }; price?: Money }>(row: T): Promise<T>;
  patch<T extends User>(change: Partial<T>, rest: Omit<T, 'id'>, both: T & { n: number }): void;
  pick<K extends keyof User>(keys: K[]): Promise<Pick<User, K>>;
  omit<K extends keyof Priced>(key: K): Omit<Priced, K>;
  select<S extends { [K in keyof Priced]?: true }>(select: S): { [K in keyof S & keyof Priced]: Priced[K] };
  include<K extends keyof Priced>(key: K): { id: string } & Pick<Priced, K>;
  find<A extends { select?: { [K in keyof Priced]?: true } }>(args: A): Payload<A>;
  field<K extends keyof User>(key: K): Promise<User[K]>;
  pluck<T extends { id: string }, K extends keyof T>(row: T, key: K): Promise<T[K]>;
  index<K extends string>(keys: K[], label: \`\${K}!\`): Promise<Record<K, Date>>;
  shape<T extends boolean>(many: T): Promise<T extends true ? User[] : User>;
  tree<T extends { children: T[] }>(root: T | null): T | null;
  either<T extends User | Money>(value: T | undefined): void;
  all<A extends unknown[]>(...args: A): A;

  ping?(): string;
  version?: () => number;
}

export interface Hooks { before?(): void }

/** @events */
export interface Changes {
  changed(id: string): void;
  changed(ids: number[], at: Date): void;
}

/** @queries */
export interface Search {
  find(text: string): string[];
  find(after: Date): Date[];
}
`;

describe('signatures', () => {
  const at = new Date('2024-02-29T12:30:45.678Z');
  const user = { id: 'u', name: 'Ada', joined: at };
  const logger = { debug() {}, info() {}, warn: sinon.spy(), error() {} };
  let project, stubs, Money, rpc, store, bare, received, reply;

  before(async function () {
    this.timeout(60_000);
    project = await generateProject({ 'contract.ts': contract });
    stubs = await project.load('contract.rpc.ts');
    ({ Money } = await project.load('contract.ts'));
    rpc = await connectQuietly({ logger });
    const queue = uniqueQueue('Store');
    store = stubs.createStoreProxy(rpc, { queue });
    const handle = (...args) => ((received = args), reply);
    const names = Object.keys(store).filter((name) => name !== 'ping');
    await stubs.exportStore(rpc, Object.fromEntries(names.map((name) => [name, handle])), {
      queue,
    });
    bare = await openBareCaller(queue);
  });

  after(async () => {
    await Promise.all([rpc?.close(), bare?.close()]);
    project?.remove();
  });

  async function assertRoundTrip(method, args, result) {
    reply = result;
    assert.deepEqual(await store[method](...args), result);
    assert.deepEqual(received, args);
  }

  describe('overloads', () => {
    it('gives each its own arguments and result', async () => {
      await assertRoundTrip('get', ['u'], user);
      await assertRoundTrip('get', [['u']], [user]);
    });

    it("refuses another overload's result", async () => {
      reply = [user];
      await assertRefused(store.get('u'), 'invalid_result', 'result: expected User, got an array');
    });

    it("sends no field that only another overload's result has", async () => {
      reply = { name: 'Ada', secret: 's' };
      assert.deepEqual(await store.profile('u'), { name: 'Ada' });
      assert.deepEqual(await store.profile('u', undefined), { name: 'Ada' });
      assert.deepEqual(await store.profile('u', true), reply);
    });

    it('tells apart arguments whose JSON is alike', async () => {
      await assertRoundTrip('parse', [at.toISOString()], at);
      await assertRoundTrip('parse', [at], at.toISOString());
      await assertRoundTrip('parse', [5n], 6n);
      await assertRoundTrip('parse', [5], NaN);
      await assertRoundTrip('parse', [null], 'null');
      await assertRoundTrip('parse', [], undefined);
    });

    it('passes over an overload that would leave fields out', async () => {
      await assertRoundTrip('update', [{ name: 'Ada' }, { requestId: 'r' }], user);
      await assertRoundTrip('update', [{ name: 'Ada' }, { joined: at }], [user]);
      await assertRoundTrip('stamp', [{ id: 'n' }], 'plain');
      await assertRoundTrip('stamp', [{ id: 'n', at }], 'dated');
    });

    it('counts an undefined that is passed as an argument', async () => {
      await assertRoundTrip('count', ['a', undefined], { total: 1, parts: [1] });
      assert.deepEqual(await store.count('a'), { total: 1 });
      await assertRoundTrip('sum', ['a', undefined], [1]);
      await assertRoundTrip('sum', ['a'], 1);
    });

    it('refuses a flaw rather than fall back on a looser overload', () =>
      assertRefused(store.stamp({ id: 'n', at: new Date(NaN) }), 'invalid_argument', 'note.at'));

    it('takes either result where only a brand tells two apart', async () => {
      await assertRoundTrip('load', ['u'], { name: 'Ada' });
      await assertRoundTrip('load', ['o'], { total: 3 });
    });

    it('takes rest parameters', async () => {
      await assertRoundTrip('join', ['a', 'b', 'c'], 'abc');
      await assertRoundTrip('join', [1, at, at], [at]);
      await assertRoundTrip('join', [], '');
    });

    it('refuses, on both sides, arguments that each fit a different one', async () => {
      received = undefined;
      const error = await assertRefused(store.join(1, 'b'), 'invalid_argument', 'dates[0]');
      assert.match(error.message, /fit no overload, and come closest to join\(separator/);
      const answer = await bare.ask('join', '[1, "b"]');
      assert.equal(answer.error.code, -32602);
      assert.match(answer.error.message, /dates\[0\]: expected Date/);
      assert.equal(received, undefined);
    });

    it('serves a plain client, by position and by the names of any overload', async () => {
      reply = [user];
      const wire = [{ ...user, joined: at.toISOString() }];
      assert.deepEqual((await bare.ask('get', '[["u"]]')).result, wire);
      assert.deepEqual((await bare.ask('get', '{"ids":["u"]}')).result, wire);
      assert.match((await bare.ask('get', '{"idz":["u"]}')).error.message, /"idz" is no parameter/);
    });

    it('streams the items of the one that was called', async () => {
      for (const [argument, item] of [
        [1, at],
        ['p', at.toISOString()],
      ]) {
        reply = [item];
        const items = [];
        for await (const each of store.list(argument)) items.push(each);
        assert.deepEqual(items, [item]);
      }
    });

    it('follows the arguments that an interceptor changed', async () => {
      const widen = (call, next) => ((call.args[0] = [call.args[0]]), next());
      const queue = uniqueQueue('Store');
      await stubs.exportStore(rpc, { get: (ids) => ids.map(() => user) }, { queue });
      logger.warn.resetHistory();
      const proxy = stubs.createStoreProxy(rpc, { queue, interceptors: [widen] });
      assert.deepEqual(await proxy.get('u'), [user]);
    });

    it('publishes events, to a batch job too', async () => {
      const queue = uniqueQueue('Changes');
      const source = stubs.createChangesSource({ queue, group: 'g' });
      await (await stubs.subscribeChanges(rpc, { changed() {} }, { queue, group: 'g' })).close();
      const changes = stubs.createChangesPublisher(rpc, { queue });
      await assertRefused(changes.changed('a', at), 'invalid_argument', 'fit no overload');
      await changes.changed('a');
      await changes.changed([1], at);
      const items = [];
      await runBatch(rpc, {
        queue: source,
        idleMs: 100,
        process: (item) => item,
        write: (chunk) => items.push(...chunk),
      });
      assert.deepEqual(
        items.map(({ args }) => args),
        [['a'], [[1], at]],
      );
    });

    it('answers queries', async () => {
      await stubs.respondSearch(rpc, { find: (argument) => [argument] });
      for (const argument of [at, at.toISOString()]) {
        const query = stubs.createSearchQueries(rpc).find(argument);
        assert.deepEqual(await query.takingAtMost(1).waitingFor(5000).orEmpty(), [argument]);
      }
    });
  });

  describe('generic methods', () => {
    it('send a type parameter with no constraint as unknown', async () => {
      const value = { at, tags: new Set([1n]) };
      await assertRoundTrip('echo', [value], value);
      await assertRoundTrip('all', [1, at], [1, at]);
      await assertRefused(store.echo({ run() {} }), 'invalid_argument', 'value.run');
    });

    it('keep the fields that the constraint lacks, at every depth', async () => {
      const price = Object.assign(new Money(), { cents: 5n, currency: 'EUR' });
      const row = { id: 'r', at, owner: { name: 'Ada', since: at }, price, extra: [1n] };
      await assertRoundTrip('save', [row], row);
      const root = { label: at, children: [{ label: 1n, children: [] }] };
      await assertRoundTrip('tree', [root], root);
      await assertRoundTrip('tree', [null], null);
      await assertRoundTrip('either', [{ ...user, more: at }], undefined);
      await assertRoundTrip('either', [price], undefined);
    });

    it('check the constraint', async () => {
      await assertRefused(store.save({ id: 1 }), 'invalid_argument', 'row.id: expected string');
      await assertRefused(store.pick(['age']), 'invalid_argument', 'keys[0]');
      await assertRefused(store.index([], 'a'), 'invalid_argument', 'label');
      reply = { id: 'r', owner: {} };
      await assertRefused(store.save({ id: 'r' }), 'invalid_result', 'result.owner.name');
    });

    it('refuse a further field that cannot travel', () =>
      assertRefused(store.save({ id: 'r', run() {} }), 'invalid_argument', 'row.run'));

    it('keep the fields of types that are made from a type parameter', async () => {
      const args = [
        { joined: at, more: 1n },
        { name: 'Ada', joined: at, more: 2n },
        { ...user, n: 1, more: 3n },
      ];
      await assertRoundTrip('patch', args, undefined);
      await assertRefused(
        store.patch({ joined: 1 }, args[1], args[2]),
        'invalid_argument',
        'change.joined',
      );
      await assertRefused(store.patch({}, args[1], user), 'invalid_argument', 'both.n');
      await assertRoundTrip('pick', [['joined']], { joined: at });
      await assertRoundTrip('field', ['joined'], at);
      await assertRoundTrip('field', ['name'], at.toISOString());
      await assertRoundTrip('pluck', [{ id: 'r', at }, 'at'], at);
      await assertRoundTrip('index', [['a'], 'a!'], { a: at });
      await assertRoundTrip('shape', [true], [user]);
      await assertRoundTrip('shape', [false], user);
    });

    it('keep what the getters of an instance give', async () => {
      class Row {
        id = 'r';
        get slug() {
          return `/${this.id}`;
        }
      }
      reply = new Row();
      assert.deepEqual(await store.save(new Row()), { id: 'r', slug: '/r' });
      assert.deepEqual(received, [{ id: 'r', slug: '/r' }]);
    });

    it('take a selection of known fields for those fields, each optional', async () => {
      const price = new Money();
      await assertRoundTrip('omit', ['name'], { id: 'p', price });
      await assertRoundTrip('select', [{ price: true }], { price });
      await assertRoundTrip('include', ['price'], { id: 'p', price });
      await assertRoundTrip('find', [{ select: { price: true } }], { price });
      await assertRoundTrip('find', [{}], { id: 'p', name: 'n', price });
      reply = { id: 'p', hash: 'secret' };
      assert.deepEqual(await store.omit('name'), { id: 'p' });
      reply = { id: 5 };
      await assertRefused(store.omit('name'), 'invalid_result', 'result.id');
    });

    it('send no more of a Pick than its source declares', async () => {
      reply = { name: 'Ada', password: 'p' };
      assert.deepEqual(await store.pick(['name']), { name: 'Ada' });
    });
  });

  describe('optional methods', () => {
    it('are called where the implementation has them', () => assertRoundTrip('version', [], 2));

    it('fail as unimplemented where it does not', async () => {
      const error = await assertRefused(store.ping(), 'unimplemented', 'has no method "ping"');
      assert.equal(error.mayHaveRun, false);
    });

    it('may all be missing, without a warning', async () => {
      logger.warn.resetHistory();
      await stubs.exportHooks(rpc, {}, { queue: uniqueQueue('Hooks') });
      sinon.assert.notCalled(logger.warn);
      await assert.rejects(stubs.exportHooks(rpc, class {}), /not a class or a promise/);
    });
  });
});
