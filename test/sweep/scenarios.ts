import assert from 'node:assert/strict';
import amqp from 'amqplib';
import { queryFor, respondTo, RpcError, runBatch } from 'amqp-remoting';
import {
  createNumbersProxy,
  createTalliesPublisher,
  exportNumbers,
  subscribeTallies,
} from '../contracts/numbers.rpc.js';
import { readAll } from '../support/feed.js';

/*
 * A scenario gets two sides, each a function that runs its argument with that side's `Rpc`: the
 * `subject` suffers the faults and the `peer` does not. It starts them, and returns the function
 * that completes one piece of work. Once `calm`, that has to succeed at the first try.
 */

const itemsOf = (n) => ['a', 'b', 'c'].map((letter) => letter + n);

async function serveNumbers(side, queue) {
  const noted = new Set();
  const numbers = {
    quick: (n) => `quick ${n}`,
    slow: () => assert.fail('not called'),
    once: () => assert.fail('not called'),
    count: itemsOf,
    note: (n) => void noted.add(n),
  };
  await side((rpc) => exportNumbers(rpc, numbers, { queue }));
  return noted;
}

async function calls(client, server, { name: queue, until }) {
  const noted = await serveNumbers(server, queue);
  const numbers = client((rpc) => createNumbersProxy(rpc, { queue }));
  return async (n) => {
    assert.equal(await client(() => numbers.quick(n)), `quick ${n}`);
    await client(() => numbers.note(n));
    await until(() => noted.has(n), 'a confirmed one-way call was never handled');
  };
}

async function events(publisher, subscriber, { name: queue, until, leaves }) {
  const seen = new Set();
  leaves.exchanges.add(`events.${queue}`);
  const handlers = { counted: (n) => void seen.add(n) };
  await subscriber((rpc) => subscribeTallies(rpc, handlers, { queue, group: 'sweep' }));
  const tallies = publisher((rpc) => createTalliesPublisher(rpc, { queue }));
  return async (n) => {
    await publisher(() => tallies.counted(n));
    await until(() => seen.has(n), 'a confirmed event was never handled');
  };
}

async function stream(reader, node, { name: queue }) {
  await serveNumbers(node, queue);
  // A window smaller than the stream, so that it needs credit half way.
  const options = { queue, streamWindow: 2, streamKeepAliveMs: 500 };
  const numbers = reader((rpc) => createNumbersProxy(rpc, options));
  return async (n, { calm }) => {
    for (;;) {
      const { items, error } = await reader(() => readAll(numbers.count(n)));
      if (error === undefined) return assert.deepEqual(items, itemsOf(n));
      const wasCut = error instanceof RpcError && error.code === 'unavailable' && items.length > 0;
      if (calm || !wasCut) throw error;
      assert.deepEqual(items, itemsOf(n).slice(0, items.length));
    }
  };
}

/** `mayMiss`: the responder's queue is temporary, so a query can go with it. */
async function query(asker, responder, { name: term }, { mayMiss }) {
  const all = itemsOf(term);
  await responder((rpc) => respondTo(rpc, term).withBatchesOf(2).from(all));
  const ask = (ms) =>
    asker((rpc) => queryFor(rpc, term).takingAtMost(all.length).waitingFor(ms).orEmpty());
  return async (n, { calm }) => {
    if (calm || !mayMiss) return assert.deepEqual(await ask(15_000), all);
    for (let got = [], ms = 400; got.length < all.length; ms *= 2) {
      got = await ask(ms);
      assert.deepEqual(got, all.slice(0, got.length));
    }
  };
}

/** A piece of work is a whole job, since one that ends too early is how a message goes missing. */
async function batch({ subject, name: queue, url, leaves, atEnd }) {
  const connection = await amqp.connect(url, { noDelay: true });
  atEnd(() => connection.close());
  const channel = await connection.createConfirmChannel();
  await channel.assertQueue(queue, { durable: true });
  leaves.queues.add(queue);
  const sent = new Set();
  const written = new Set();
  const job = {
    queue,
    chunkSize: 2,
    flushAfterMs: 20,
    idleMs: 250,
    process: (message) => message.text(),
    write: (items) => items.forEach((item) => written.add(item)),
  };
  return async (n) => {
    for (const item of itemsOf(n)) {
      sent.add(item);
      channel.sendToQueue(queue, Buffer.from(item), { persistent: true });
    }
    await channel.waitForConfirms();
    await subject((rpc) => runBatch(rpc, job));
    assert.deepEqual(written, sent);
  };
}

export const scenarios = {
  caller: (it) => calls(it.subject, it.peer, it),
  exporter: (it) => calls(it.peer, it.subject, it),
  subscriber: (it) => events(it.peer, it.subject, it),
  'stream-reader': (it) => stream(it.subject, it.peer, it),
  'stream-node': (it) => stream(it.peer, it.subject, it),
  asker: (it) => query(it.subject, it.peer, it, { mayMiss: false }),
  responder: (it) => query(it.peer, it.subject, it, { mayMiss: true }),
  batch,
};
