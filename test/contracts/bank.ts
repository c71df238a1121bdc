export interface Transfer {
  id: number;
  from: number;
  to: number;
  amount: number;
}

export class InsufficientFunds extends Error {
  constructor(readonly entry: number) {
    super(`refused in entry ${entry}`);
  }
}

/**
 * An answer is the number of the entry that its run wrote, so that a second run shows.
 * @name chaos.Bank
 */
export interface Bank {
  /** @throws {InsufficientFunds} */
  transfer(transfer: Transfer): Promise<number>;
  /** @oneway */
  submit(transfer: Transfer): Promise<void>;
  /** Submits it after `delayMs`. */
  book(transfer: Transfer, delayMs: number): Promise<number>;
}

/** @events */
export interface Movements {
  /** `sequence` counts the transfers to one account, from 1. */
  debited(transfer: Transfer, sequence: number): void;
}
