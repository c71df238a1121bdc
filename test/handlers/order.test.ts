import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { createProxy, decode, encode, exportService } from 'amqp-remoting/stubs/v1';
import { currentCall, withOptions } from 'amqp-remoting';
import {
  createArchiveProxy,
  createStockQueries,
  exportArchive,
  respondStock,
} from '../contracts/shop.rpc.js';
import { brokerUrl, uniqueQueue } from '../support/broker.js';
import { atOneInstant } from '../support/clock.js';
import { frameLink } from '../support/faults.js';
import { readAll } from '../support/feed.js';
import { open, startLab } from '../support/lab.js';
import { numbers, sale, sides, sorted, startSales } from '../support/messaging.js';
import { until } from '../support/waiting.js';
import { learnToPack } from '../support/packs.js';

describe('arguments are taken at the call', () => {
  const interceptors = [(_call, next) => new Promise(setImmediate).then(() => next())];
  /** Uses one object three times, and changes it after each. */
  function reusing(use) {
    const [date, results] = [new Date(0), []];
    for (; date.getTime() < 3; date.setTime(date.getTime() + 1)) results.push(use(date));
    return results;
  }

  it('by a call with an async interceptor', async () => {
    const { lab } = await startLab({}, { proxy: { interceptors } });
    const argument = { n: 0 };
    const calls = [];
    for (; argument.n < 3; argument.n++) calls.push(lab.keep(argument));
    assert.deepEqual(await Promise.all(calls), [{ n: 0 }, { n: 1 }, { n: 2 }]);
  });

  it('from an instance with getters, for an interceptor that looks only later', async () => {
    class Sale {
      #id = 0;
      at = new Date(0);
      note = 'undeclared';
      get id() {
        return this.#id;
      }
      next = () => this.#id++;
    }
    const [notes, ids] = [[], []];
    const looking = [
      (call, next) => notes.push(call.args[0].note) && next(),
      ...interceptors,
      (call, next) => next({ args: [{ ...call.args[0], id: call.args[0].id * 10 }] }),
    ];
    const { sales, subscribe } = await startSales({ interceptors: looking });
    await subscribe({ made: ({ id }) => ids.push(id) }, { group: 'audit' });
    const sale = new Sale();
    await Promise.all(numbers(3).map(() => [sales.made(sale), sale.next()][0]));
    await until(() => ids.length === 3);
    assert.deepEqual([ids, notes], [[0, 10, 20], Array(3).fill('undeclared')]);
  });

  it('by an event with an async interceptor', async () => {
    const [{ sales, subscribe }, seen] = [await startSales({ interceptors }), []];
    await subscribe({ made: ({ at }) => seen.push(at.getTime()) }, { group: 'audit' });
    await Promise.all(reusing((at) => sales.made({ id: 1, at })));
    await until(() => seen.length === 3);
    assert.deepEqual(sorted(seen), [0, 1, 2]);
  });

  it('by a stream, which is sent only when it is read', async () => {
    // By hand, since no stream of the shared contracts takes an object.
    const date = { encode: encode.date, decode: decode.date };
    const method = {
      name: 'echo',
      signature: 'echo(at: Date): AsyncIterable<Date>',
      kind: 'stream',
    };
    const service: any = {
      name: uniqueQueue(),
      methods: [{ ...method, params: [{ name: 'at', ...date }], result: date }],
    };
    await exportService(await open(), service, { echo: (at) => [at] });
    const streams = reusing(createProxy<any>(await open(), service).echo);
    const read = await Promise.all(streams.map(readAll));
    assert.deepEqual(
      read,
      numbers(3).map((n) => ({ items: [new Date(n)] })),
    );
  });

  it('by a typed query, which is sent only by its last step', async () => {
    const [rpc, city] = [await open(), uniqueQueue()];
    await respondStock(rpc, { sales: (asked, at) => (asked === city ? [{ id: -1, at }] : []) });
    const queries = reusing((since) => createStockQueries(rpc).sales(city, since));
    // Responders of other tests may answer too.
    const answers = await Promise.all(queries.map((query) => query.waitingFor(3000).orEmpty()));
    assert.deepEqual(
      answers
        .flat()
        .filter(({ id }) => id === -1)
        .map(({ at }) => at.getTime()),
      [0, 1, 2],
    );
  });
});

describe("at concurrency 1, one caller's calls and one-way calls start in the order made", () => {
  const count = 60;

  async function serve(queue, started) {
    const note = async () => {
      started.push(Number(currentCall().headers.n));
      // Slow enough that a node would hand back the rest of a pack.
      await sleep(2);
      return 0;
    };
    await exportArchive(
      await open(),
      { store: async () => void (await note()), size: note },
      { queue, concurrency: 1 },
    );
  }

  /** Every `period`th is a one-way call. */
  const callInTurn = (archive, period) =>
    Promise.all(
      numbers(count).map((n) => {
        const numbered = withOptions(archive, { headers: { n: `${n}` } });
        return n % period === period - 1 ? numbered.store(sale(n)) : numbered.size();
      }),
    );

  async function assertInOrder(started, calls) {
    await calls;
    await until(() => started.length >= count);
    assert.deepEqual(started, numbers(count));
  }

  it('when they take turns', async () => {
    const [queue, started] = [uniqueQueue('Archive', sides), []];
    await serve(queue, started);
    await assertInOrder(started, callInTurn(createArchiveProxy(await open(), { queue }), 2));
  });

  it('when an earlier node has taught the caller to pack', async () => {
    const [queue, started, earlier] = [uniqueQueue('Archive', sides), [], await open()];
    await exportArchive(earlier, { store() {}, size: () => 0 }, { queue });
    const archive = createArchiveProxy(await open(), { queue });
    await learnToPack(queue, archive.size);
    await earlier.close();
    await serve(queue, started);
    await assertInOrder(
      started,
      atOneInstant(() => callInTurn(archive, 20)),
    );
  });

  it('when they have waited for the service', async () => {
    const [queue, started] = [uniqueQueue('Archive', sides), []];
    let [published, returned, isServed] = [0, 0, false];
    // Repeats are kept back while the node starts: a queue that is bound amid them gets the last first.
    const keptBack = [];
    const link = await frameLink(brokerUrl(), (frame, each) => {
      if (frame.name === 'basic.publish' && frame.fields.routingKey === queue) published++;
      if (frame.name === 'basic.return') returned++;
      if (frame.to === 'broker' && published > count && !isServed)
        keptBack.push(() => each.pass(frame));
      else each.pass(frame);
    });
    const archive = createArchiveProxy(await open({ url: link.url }), {
      queue,
      waitForService: true,
    });
    const calls = callInTurn(archive, 2);
    await until(() => returned >= count);
    await serve(queue, started);
    isServed = true;
    for (const pass of keptBack) pass();
    await assertInOrder(started, calls);
  });
});
