import { setTimeout as sleep } from 'node:timers/promises';
import { connect, withOptions } from 'amqp-remoting';
import * as stubs from '../contracts/numbers.rpc.js';
import { answerRequests, logger, settings } from './child.js';
import * as protocol from './protocol.js';

const { answerTo, consumersOf, endangeredMs, graceMs, hastyMs, itemsOf, kindOf, patientMs } =
  protocol;
const { url, name, firstNumber } = settings;
const maxInFlight = 400;
const burst = 25;

const rpc = await connect({ url, name, logger, connectTimeoutMs: 3000 });
const patient = { timeoutMs: patientMs };
const numbers = stubs.createNumbersProxy(rpc, {
  ...patient,
  streamWindow: 8,
  streamKeepAliveMs: 500,
});
const hasty = withOptions(numbers, { timeoutMs: hastyMs });
const endangered = withOptions(numbers, { timeoutMs: endangeredMs });
const newerNumbers = stubs.createNewerNumbersProxy(rpc, { ...patient, queue: 'Numbers' });
const methods = {
  ...numbers,
  hasty: hasty.slow,
  event: stubs.createTalliesPublisher(rpc, patient).counted,
  newerCall: newerNumbers.newerCall,
  newerNote: newerNumbers.newerNote,
  newerEvent: stubs.createNewerTalliesPublisher(rpc, { ...patient, queue: 'Tallies' }).recounted,
};

const mode = { calls: true, messages: true, newer: false, harm: 'outage' };
const tally = {
  sent: 0,
  answered: 0,
  failed: {},
  unexcused: {},
  wrong: [],
  hung: [],
  neverRan: [],
};
const confirmed = [];
const inFlight = new Set();
let nextIndex = 0;

function methodFor(kind, harm) {
  if (kind === 'once' && harm === 'destroys calls') return [endangered.once, endangeredMs];
  return [methods[kind], kind === 'hasty' ? hastyMs : patientMs];
}

async function isRight(n, kind, method) {
  if (kind in consumersOf) return method(n).then(() => confirmed.push(n) > 0);
  if (kind !== 'count') return (await method(n)) === answerTo(n);
  const expected = itemsOf(n);
  for await (const item of method(n)) if (item !== expected.shift()) return false;
  return expected.length === 0;
}

async function call(n, harm) {
  const kind = kindOf(n);
  const [method, timeoutMs] = methodFor(kind, harm);
  let timer;
  const hang = new Promise((resolve) => (timer = setTimeout(resolve, timeoutMs + graceMs, 'hung')));
  try {
    const outcome = await Promise.race([isRight(n, kind, method), hang]);
    if (outcome === true) tally.answered++;
    else tally[outcome === 'hung' ? 'hung' : 'wrong'].push(n);
  } catch (error) {
    const key = `${kind} ${error.code ?? error}`;
    const isAllowed = protocol.allowedFailures[harm].includes(key);
    const counts = isAllowed ? tally.failed : tally.unexcused;
    counts[key] = (counts[key] ?? 0) + 1;
    if (!isAllowed) logger.warn({}, `A call failed: ${key}: ${error.message}`);
    if (error.mayHaveRun === false) tally.neverRan.push(n);
  }
  clearTimeout(timer);
}

const isWanted = (kind) =>
  (mode.messages || !(kind in consumersOf)) && (mode.newer || !protocol.newerKinds.includes(kind));

await answerRequests(rpc, {
  progress() {
    const [oldest] = inFlight;
    return { answered: tally.answered, sent: nextIndex, settled: oldest?.index ?? nextIndex };
  },
  /** Answers when no call of the earlier mode is open. */
  async change(changes) {
    Object.assign(mode, changes);
    await Promise.all([...inFlight].map(({ done }) => done));
  },
  takeConfirmed: () => confirmed.splice(0),
  harm: () => ({ ...tally.unexcused, wrong: tally.wrong.length, hung: tally.hung.length }),
  tally: () => tally,
});

while (mode.calls) {
  for (let count = 0; count < burst && inFlight.size < maxInFlight; count++) {
    while (!isWanted(kindOf(nextIndex))) nextIndex++;
    const entry = { index: nextIndex++ };
    tally.sent++;
    inFlight.add(entry);
    entry.done = call(firstNumber + entry.index, mode.harm).then(() => inFlight.delete(entry));
  }
  await sleep(25);
}
