// What the bank's processes agree on. All about a transfer follows from its id.

export const accounts = 24;
export const openingBalance = 10_000;
export const total = accounts * openingBalance;

export const queues = ['chaos.Bank', 'Movements.credit'];

const scatter = (id, salt, limit) => {
  const mixed = Math.imul(id ^ Math.imul(salt, 0x9e3779b1), 0x85ebca6b);
  return (Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 8) % limit;
};

export function transferOf(id) {
  const from = scatter(id, 1, accounts);
  const to = (from + 1 + scatter(id, 2, accounts - 1)) % accounts;
  // Some are more than any account can hold.
  return { id, from, to, amount: scatter(id, 3, 20) === 0 ? total + 1 : 1 + scatter(id, 4, 500) };
}

const mix = ['one-way', 'one-way', 'delayed', 'doubled', 'hasty'];
export const kindOf = (id) => mix[id % 12] ?? 'call';
export const delayMsOf = (id) => 1 + scatter(id, 5, 3000);

/** Its handler for that step throws after its writes, once in each process. */
export const isFlaky = (id, step) => scatter(id, step === 'credit' ? 6 : 7, 25) === 0;
