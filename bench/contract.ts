export interface Line {
  sku: string;
  quantity: number;
  priceCents: number;
  shipsAt: Date;
}

export interface Order {
  id: string;
  customer: string;
  placedAt: Date;
  lines: Line[];
}

/** @events */
export interface Ticks {
  ticked(n: number): void;
}

export interface Bench {
  add(terms: { a: number; b: number }): Promise<number>;
  echoOrder(order: Order): Promise<Order>;
  /** Waits that long, or not at all for 0. */
  wait(ms: number): Promise<number>;
  /** One GET from Redis. */
  lookUp(key: string): Promise<string | null>;
  /** Keeps the CPU busy that long, and says in which process. */
  compute(ms: number): Promise<{ ms: number; pid: number }>;
}

/** Work that stays open until something ends it. */
export interface Lingering {
  hold(): Promise<void>;
  /** Gives one item, and then nothing. */
  watch(): AsyncIterable<number>;
  /** @oneway */
  fail(): Promise<void>;
}

export interface Deposits {
  /** One UPDATE, which gives the new balance. */
  deposit(account: number, cents: number): Promise<number>;
}

export interface Transfers {
  /** Gives the CRC-32 of all the bytes. */
  upload(chunks: AsyncIterable<Uint8Array>): Promise<number>;
  download(bytes: number): AsyncIterable<Uint8Array>;
}
