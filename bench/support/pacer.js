// A process that sends HTTP requests at a fixed rate. Latency counts from when a request was due,
// so a stall cannot hide by holding back the load. Raw sockets leave the CPU to what is measured.

import net from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { percentile } from './statistics.js';

const request = Buffer.from('GET / HTTP/1.1\r\nHost: gateway\r\n\r\n');
const buffer = Buffer.alloc(4096);
/** The longest that an answer lies unread. */
const pollMs = 0.1;
/** Requests due before this are not counted. */
const settleMs = 100;

// Timers have whole milliseconds, which would send the requests in clumps and blur the latencies.
const cell = new Int32Array(new SharedArrayBuffer(4));
const block = (ms) => Atomics.wait(cell, 0, 0, ms);

/** A keep-alive connection with one request at a time. Any failure ends the process. */
function connect(port) {
  let [text, onAnswer] = [''];
  const callback = (length) => {
    text += buffer.latin1Slice(0, length);
    if (!'HTTP/1.1 200'.startsWith(text.slice(0, 12))) throw new Error(`A request got ${text}`);
    if (!text.endsWith('\r\n\r\ndone')) return;
    text = '';
    onAnswer();
  };
  const onread = { buffer, callback };
  const socket = net.connect({ host: '127.0.0.1', port, noDelay: true, onread });
  socket.on('end', () => socket.destroy(new Error('The gateway closed a connection.')));
  return {
    send(then) {
      onAnswer = then;
      socket.write(request);
    },
    close: () => socket.destroy(),
  };
}

async function p99({ port, connections, perSecond, durationMs }) {
  const idle = Array.from({ length: connections }, () => connect(port));
  await Promise.all(idle.map(({ send }) => new Promise(send)));

  const latencies = [];
  const total = Math.ceil((perSecond * (settleMs + durationMs)) / 1000);
  const startedAt = performance.now();
  const dueAt = (index) => (index < total ? startedAt + (index * 1000) / perSecond : Infinity);
  let sent = 0;
  while (sent < total || idle.length < connections) {
    const untilDue = dueAt(sent) - performance.now();
    if (idle.length === 0) block(pollMs);
    else block(idle.length < connections ? Math.min(untilDue, pollMs) : untilDue);
    while (idle.length > 0 && dueAt(sent) <= performance.now()) {
      const [connection, due] = [idle.pop(), dueAt(sent++)];
      connection.send(() => {
        if (due >= startedAt + settleMs) latencies.push(performance.now() - due);
        idle.push(connection);
      });
    }
    await nextTurn();
  }
  for (const { close } of idle) close();
  return percentile(latencies, 99);
}

process.on('message', async ([load]) => process.send({ result: await p99(load) }));
process.on('disconnect', () => process.exit());
process.send({});
