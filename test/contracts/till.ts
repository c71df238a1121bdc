export class Overdrawn extends Error {
  constructor(readonly shortBy: bigint) {
    super(`short by ${shortBy}`);
  }
}

export interface Receipt {
  number: number;
  at: Date;
}

export interface Till {
  /** @throws {Overdrawn} */
  pay(item: string, notes?: Record<string, string>): Promise<Receipt>;
  refund(item: string): Promise<void>;
  /** @atMostOnce */
  openDrawer(): Promise<void>;
  /** @oneway */
  file(item: string): Promise<void>;
  history(): AsyncIterable<string>;
}
