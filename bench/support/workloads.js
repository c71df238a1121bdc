import { setTimeout as sleep } from 'node:timers/promises';

/** The keys and values in Redis. */
export const records = Array.from({ length: 1000 }, (_, id) => [`user:${id}`, `User number ${id}`]);

/** What every library serves. */
export const createService = (redis) => ({
  add: async ({ a, b }) => a + b,
  echoOrder: async (order) => order,
  wait: async (ms) => (ms > 0 ? sleep(ms, ms) : ms),
  lookUp: (key) => redis.get(key),
  async compute(ms) {
    const end = performance.now() + ms;
    while (performance.now() < end);
    return { ms, pid: process.pid };
  },
});

/** With 50 lines it is 4.4 KB of JSON, with 51 dates. */
export function makeOrder(lines) {
  const day = (index) => new Date(Date.UTC(2026, 0, 1 + index, 9, 30, 15, index));
  return {
    id: '',
    customer: 'Ada Lovelace',
    placedAt: day(0),
    lines: Array.from({ length: lines }, (_, index) => ({
      sku: `SKU-${10_000 + index}`,
      quantity: 1 + (index % 9),
      priceCents: 1000 + index,
      shipsAt: day(index + 1),
    })),
  };
}

function expect(isRight) {
  if (!isRight) throw new Error('A call got the wrong result.');
}

/** Each makes a function that makes call number `n` and checks its result. */
export const workloads = {
  small: (call) => async (n) => expect((await call('add', { a: n, b: 1 })) === n + 1),

  order(call, { lines = 50, realDates }) {
    const order = makeOrder(lines);
    const lastDate = order.lines.at(-1).shipsAt;
    const lastText = lastDate.toISOString();
    return async (n) => {
      const id = `order-${n}`;
      const result = await call('echoOrder', { ...order, id });
      const { shipsAt } = result.lines[lines - 1];
      expect(
        result.id === id && (realDates ? shipsAt.getTime() === +lastDate : shipsAt === lastText),
      );
    };
  },

  wait:
    (call, { ms }) =>
    async () =>
      expect((await call('wait', ms)) === ms),

  shortWaits: (call) => async (n) => {
    const ms = 2 + (n % 7);
    expect((await call('wait', ms)) === ms);
  },

  lookUp: (call) => async (n) => {
    const [key, value] = records[n % records.length];
    expect((await call('lookUp', key)) === value);
  },

  /** Gives the process that did the work. */
  compute:
    (call, { ms }) =>
    async () => {
      const result = await call('compute', ms);
      expect(result.ms === ms);
      return result.pid;
    },
};
