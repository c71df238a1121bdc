import { setTimeout as sleep } from 'node:timers/promises';
import { connect, withOptions } from 'amqp-remoting';
import { createNumbersProxy, createTalliesPublisher } from '../contracts/numbers.rpc.js';
import * as protocol from './protocol.js';

const { answerTo, graceMs, hastyMs, itemsOf, kindOf, patientMs } = protocol;
const { url, name, firstNumber } = protocol.settingsOfThisProcess();
const maxInFlight = 400;
const burst = 25;
process.on('disconnect', () => process.exit());

const rpc = await connect({ url, name, logger: protocol.quiet, connectTimeoutMs: 3000 });
const numbers = createNumbersProxy(rpc, {
  timeoutMs: patientMs,
  streamWindow: 8,
  streamKeepAliveMs: 500,
});
const hasty = withOptions(numbers, { timeoutMs: hastyMs });
const tallies = createTalliesPublisher(rpc, { timeoutMs: patientMs });
const tally = {
  confirmed: [],
  sent: 0,
  answered: 0,
  failed: {},
  wrong: [],
  hung: [],
  neverRan: [],
};
const inFlight = new Set();

async function isRight(n, kind) {
  if (kind === 'note' || kind === 'event') {
    await (kind === 'note' ? numbers.note(n) : tallies.counted(n));
    return tally.confirmed.push(n) > 0;
  }
  if (kind === 'hasty') return (await hasty.slow(n)) === answerTo(n);
  if (kind !== 'count') return (await numbers[kind](n)) === answerTo(n);
  const expected = itemsOf(n);
  for await (const item of numbers.count(n)) if (item !== expected.shift()) return false;
  return expected.length === 0;
}

async function call(n) {
  const kind = kindOf(n);
  let timer;
  const hang = new Promise((resolve) => {
    timer = setTimeout(resolve, (kind === 'hasty' ? hastyMs : patientMs) + graceMs, 'hung');
  });
  try {
    const outcome = await Promise.race([isRight(n, kind), hang]);
    if (outcome === true) tally.answered++;
    else tally[outcome === 'hung' ? 'hung' : 'wrong'].push(n);
  } catch (error) {
    const key = `${kind} ${error.code ?? error}`;
    tally.failed[key] = (tally.failed[key] ?? 0) + 1;
    if (error.mayHaveRun === false) tally.neverRan.push(n);
  }
  clearTimeout(timer);
}

let nextIndex = 0;
let stopping = false;
let sendsMessages = true;
process.on('message', async (request) => {
  if (request === 'progress') {
    const [oldest] = inFlight;
    return process.send({
      answered: tally.answered,
      sent: nextIndex,
      settled: oldest?.index ?? nextIndex,
    });
  }
  if (request === 'messages off' || request === 'messages on') {
    sendsMessages = request === 'messages on';
    await Promise.all([...inFlight].map(({ done }) => done));
    return process.send(tally.confirmed);
  }
  stopping = true;
  await Promise.all([...inFlight].map(({ done }) => done));
  await rpc.close();
  process.send(tally);
});
process.send('ready');

while (!stopping) {
  for (let count = 0; count < burst && inFlight.size < maxInFlight; count++) {
    const entry = { index: nextIndex++ };
    if (!sendsMessages && kindOf(entry.index) in protocol.consumersOf) continue;
    tally.sent++;
    inFlight.add(entry);
    entry.done = call(firstNumber + entry.index).then(() => inFlight.delete(entry));
  }
  await sleep(25);
}
