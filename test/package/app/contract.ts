// The files of this folder are a user's application. Node's type stripping must be able to run them.

export class OutOfStock extends Error {
  restockAt: Date = new Date(0);
}

export class Gift {
  note: string = '';
}

export interface Parcel {
  at: Date;
  counts: Map<string, bigint>;
  tags: Set<string>;
  bytes: Uint8Array;
  memory: ArrayBuffer;
  link: URL;
  pattern: RegExp;
  lines: { sku: string }[];
}

export interface Shop {
  /** @throws {OutOfStock} */
  order(sku: string): Promise<string>;
  ship(parcel: Parcel): Promise<Parcel>;
  keep(value: unknown): Promise<unknown>;
  wrap(gift: Gift | Date | string): Promise<Gift | Date | string>;
  count(upTo: number): AsyncIterable<number>;
  stock(lines: AsyncIterable<{ at: Date }>): Promise<Date[]>;
  /** @oneway */
  remind(sku: string): Promise<void>;
}

/** @events */
export interface Sales {
  made(sale: { at: Date }): void;
}

/** @queries */
export interface Stock {
  deliveries(since: Date): Date[];
}
