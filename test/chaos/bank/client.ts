import { setTimeout as sleep } from 'node:timers/promises';
import { connect, withOptions } from 'amqp-remoting';
import { InsufficientFunds } from '../../contracts/bank.js';
import { createBankProxy } from '../../contracts/bank.rpc.js';
import { answerRequests, logger, settings } from '../child.js';
import { patientMs } from '../protocol.js';
import { delayMsOf, kindOf, transferOf } from './transfers.js';

const { url, name, firstId } = settings;
const maxInFlight = 40;
const everyMs = 25;

const rpc = await connect({ url, name, logger, connectTimeoutMs: 20_000 });
const proxy = createBankProxy(rpc, {
  timeoutMs: patientMs,
  // `internal` is a handler that threw on purpose.
  retry: { attempts: 200, codes: ['unavailable', 'internal'], delayMs: 50, maxDelayMs: 1000 },
});

const transferring = (bank, transfer) =>
  bank.transfer(transfer).then(
    (entry) => `debited in ${entry}`,
    (error) => {
      if (error instanceof InsufficientFunds) return `refused in ${error.entry}`;
      throw error;
    },
  );

/** Each resolves with what the client was told, or with several such answers. */
const senders = {
  call: transferring,
  'one-way': (bank, transfer) => bank.submit(transfer).then(() => 'submitted'),
  delayed: async (bank, transfer) =>
    `booked in ${await bank.book(transfer, delayMsOf(transfer.id))}`,
  doubled: (bank, transfer) => Promise.all([1, 2].map(() => transferring(bank, transfer))),
  // It gives up about when the handler runs, and asks again.
  hasty: (bank, transfer) =>
    transferring(withOptions(bank, { timeoutMs: 5 + (transfer.id % 97) }), transfer).catch(() =>
      transferring(bank, transfer),
    ),
};

const outcomes = [];
const inFlight = new Set();
let sent = 0;
let isHeld = false;
let isStopped = false;

async function send(id) {
  const bank = withOptions(proxy, { idempotencyKey: `transfer-${id}` });
  try {
    outcomes.push({ id, answers: [await senders[kindOf(id)](bank, transferOf(id))].flat() });
  } catch (error) {
    outcomes.push({ id, answers: [], failure: `${error.code}: ${error.message}` });
  }
}

await answerRequests(rpc, {
  progress() {
    const [oldest = sent] = inFlight;
    return { sent, settled: oldest };
  },
  hold: (on) => void (isHeld = on),
  stop: () => void (isStopped = true),
  outcomes: () => outcomes,
});

while (!isStopped) {
  if (inFlight.size < maxInFlight && !isHeld) {
    const index = sent++;
    inFlight.add(index);
    void send(firstId + index).then(() => inFlight.delete(index));
  }
  await sleep(everyMs);
}
