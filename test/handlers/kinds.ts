// Every kind of listener behind one shape. A message is a number, and so is a handler's argument.
// Child processes load this too, so it needs nothing of a test run.

import { listen, runBatch, withOptions } from 'amqp-remoting';
import { createQueries, decode, encode, respond } from 'amqp-remoting/stubs/v1';
import { createFeedProxy, exportFeed } from '../contracts/feed.rpc.js';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import {
  createArchiveProxy,
  createSalesPublisher,
  createSalesSource,
  exportArchive,
  subscribeSales,
} from '../contracts/shop.rpc.js';
import { until } from '../support/waiting.js';

/** The message that kills a child process. */
export const poison = 13;

const group = 'group';
const unused = () => Promise.reject(new Error('No test calls this method.'));
const outcomeOf = (promise) =>
  promise.then(
    () => ({ outcome: 'ok' }),
    (error) => ({ outcome: error.code, error }),
  );
const without = (options, unwanted) =>
  Object.fromEntries(Object.entries(options).filter(([name]) => name !== unwanted));

/** By hand, since a generated term is fixed, and other tests on the broker would hear it. */
function queriesOn(term) {
  const number = { encode: encode.number, decode: decode.number };
  const params = [{ name: 'n', ...number }];
  return {
    name: term,
    methods: [{ name: 'ask', signature: 'ask(n: number): number[]', term, params, result: number }],
  };
}

/** The job's listener, whose `ended` gives the summary or the error. */
async function startJob(rpc, options) {
  const name = 'job';
  const defaults = { name, idleMs: Infinity, flushAfterMs: 0, write() {} };
  const job = runBatch(rpc, { ...defaults, ...without(options, 'concurrency') });
  const ended = job.catch((error) => error);
  let refusal;
  job.catch((error) => (refusal = error));
  const listener = await until(() => {
    if (refusal) throw refusal;
    return /running|paused/.test(rpc.listeners.get(name)?.state) && rpc.listeners.get(name);
  });
  return Object.assign(listener, { ended });
}

const events = {
  queueOf: (name) => `${name}.${group}`,
  sender({ rpc, name }) {
    const sales = createSalesPublisher(rpc, { queue: name });
    return (n) => outcomeOf(sales.refunded(n));
  },
};

const plainMessages = {
  sender:
    ({ channel, name }) =>
    async (n) => {
      channel.sendToQueue(name, Buffer.from(`${n}`), { messageId: `message-${n}` });
      await channel.checkQueue(name);
      return { outcome: 'ok' };
    },
};

/**
 * `sender` makes a function that sends a number and resolves with what the sender learns. Where
 * that `isAwaited`, it is how the handler ended; elsewhere, a failure shows in the dead queue.
 */
export const kinds: Record<string, any> = {
  call: {
    isAwaited: true,
    serve(rpc, queue, handler, options) {
      const work = async (job) => (await handler(Number(job)), job);
      const others = ['echo', 'add', 'sum', 'touch', 'keep', 'count'].map((name) => [name, unused]);
      return exportLab(rpc, { ...Object.fromEntries(others), work }, { queue, ...options });
    },
    sender({ rpc, name }) {
      const lab = createLabProxy(rpc, { queue: name });
      return (n, timeoutMs) => outcomeOf(withOptions(lab, { timeoutMs }).work(`${n}`));
    },
  },

  stream: {
    isAwaited: true,
    serve(rpc, queue, handler, options) {
      async function* ticks(n) {
        await handler(n);
        yield { n };
      }
      const others = { receipts: unused, charge: unused, ping: unused };
      return exportFeed(rpc, { ...others, ticks }, { queue, ...options });
    },
    sender({ rpc, name }) {
      const feed = createFeedProxy(rpc, { queue: name, streamKeepAliveMs: 200 });
      async function read(n, timeoutMs) {
        const items = [];
        for await (const item of withOptions(feed, { timeoutMs }).ticks(n)) items.push(item.n);
        if (`${items}` !== `${n}`) throw Object.assign(new Error(), { code: `items [${items}]` });
      }
      return (n, timeoutMs) => outcomeOf(read(n, timeoutMs));
    },
  },

  'one-way call': {
    serve: (rpc, queue, handler, options) =>
      exportArchive(
        rpc,
        { store: async ({ id }) => void (await handler(id)), size: () => 0 },
        { queue, ...options },
      ),
    sender({ rpc, name }) {
      const archive = createArchiveProxy(rpc, { queue: name });
      return (id) => outcomeOf(archive.store({ id, at: new Date(id) }));
    },
  },

  event: {
    ...events,
    serve: (rpc, queue, handler, options) =>
      subscribeSales(
        rpc,
        { refunded: (n) => handler(n) },
        { queue, ...(options.temporary ? {} : { group }), ...options },
      ),
  },

  listen: {
    ...plainMessages,
    serve: (rpc, queue, handler, options) =>
      listen(rpc, { queue, ...options }, (message) => handler(message.json())),
  },

  responder: {
    isAwaited: true,
    serve: (rpc, term, handler, options) =>
      respond(
        rpc,
        queriesOn(term),
        { ask: async (n) => (await handler(n), [n]) },
        without(options, 'retry'),
      ),
    sender({ rpc, name }) {
      const queries = createQueries<any>(rpc, queriesOn(name));
      return async (n, timeoutMs) => {
        const found = await queries.ask(n).takingAtMost(1).waitingFor(timeoutMs).orEmpty();
        return { outcome: found[0] === n ? 'ok' : 'nothing' };
      };
    },
  },

  'batch job': {
    ...plainMessages,
    serve: (rpc, queue, handler, options) =>
      startJob(rpc, {
        queue,
        process: async (message) => (await handler(message.json()), message.json()),
        ...options,
      }),
  },

  'batch job on events': {
    ...events,
    serve: (rpc, queue, handler, options) =>
      startJob(rpc, {
        queue: createSalesSource({ queue, group }),
        process: async ({ args: [n] }) => (await handler(n), n),
        ...options,
      }),
  },
};
