// Every release generates stubs from this, so it may use only what the oldest one accepts.

export enum Level {
  Low = 1,
  High = 2,
}

export class Money {
  cents = 0n;
}

export class OutOfStock extends Error {
  sku = '';
  restockAt?: Date;
}

export interface Folder {
  name: string;
  folders: Folder[];
}

/** A field for each form that a value can take on the wire. */
export interface Parcel {
  label: string;
  numbers: number[];
  fragile: boolean;
  level: Level;
  sku: `sku-${number}`;
  at: Date;
  link: URL;
  pattern: RegExp;
  price: Money;
  binary: [Buffer, Uint8Array, Float64Array, ArrayBuffer, DataView];
  tags: Set<string>;
  seen: Map<bigint, Date[]>;
  totals: Record<string, bigint>;
  route: [Date, ...string[]];
  gaps: (Date | null | undefined)[];
  note?: string;
  reviewer: string | undefined;
  payments: ({ kind: 'card'; expires: Date } | { kind: 'cash'; amount: bigint })[];
  contacts: ({ email: string } | { phone: string; verifiedAt: Date })[];
  ambiguous: (string | Date | Money)[];
  anything: unknown;
  folder: Folder;
}

export interface Depot {
  /** @throws {OutOfStock} */
  exchange(parcel: Parcel, due?: Date, ...counts: bigint[]): Promise<Parcel>;
  /** @throws {OutOfStock} */
  work(job: string): Promise<string>;
  /** @atMostOnce */
  charge(job: string): Promise<string>;
  /** @throws {OutOfStock} */
  track(count: number): AsyncIterable<{ n: number; at: Date }>;
  /** @oneway */
  store(parcel: Parcel): Promise<void>;
  /** @oneway */
  note(text: string): Promise<void>;
}

/** Without the tag, so that only the request can say `@atMostOnce`. */
export interface Till {
  charge(job: string): Promise<string>;
}

/** @events */
export interface Parcels {
  sent(parcel: Parcel): void;
}

/** @queries */
export interface Shelves {
  /** @term released/parcels */
  parcels(shelf: string, since: Date): Parcel[];
}

/** `Vault` of test/contracts, from before it had uploads. Each method could run without one. */
export interface OlderVault {
  load(): Promise<number>;
  put(name: string, chunks: unknown): Promise<string>;
  echo(rows?: unknown): AsyncIterable<{ n: number }>;
  note(text: string, rows?: { n: number }[]): Promise<number>;
}
