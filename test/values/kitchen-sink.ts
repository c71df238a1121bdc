// A contract with every family of type. It imports nothing, needs no Node types, and must stay valid
// on every supported compiler under the strictest flags, so it has no enum and no bigint literal.

declare const brand: unique symbol;
export type OrderId = string & { readonly [brand]: 'OrderId' };

export type Status = 'open' | 'paid' | 'shipped' | 'cancelled';

/** One line of an order. */
export interface Line {
  sku: `sku-${number}`;
  quantity: number;
  note?: string;
}

export interface Order {
  readonly id: OrderId;
  status: Status;
  placedAt: Date;
  shippedAt: Date | null;
  coupon?: string | null;
  reviewer: string | undefined;
  lines: readonly Line[];
}

export interface Page<Item> {
  items: Item[];
  next?: string;
}

export interface Scalars {
  text: string;
  count: number;
  flag: boolean;
  big: bigint;
  nothing: null;
  exactly: 42;
  yes: true;
  shout: Uppercase<string>;
  link: URL;
  pattern: RegExp;
}

export interface Binaries {
  bytes: Uint8Array;
  memory: ArrayBuffer;
  view: DataView;
  samples: Float64Array;
}

export interface Collections {
  tags: Set<string>;
  seen: ReadonlyMap<bigint, Date[]>;
  point: [x: number, y: number, label?: string];
  route: [Date, ...string[], boolean];
  totals: Record<string, bigint>;
  byYear: Record<number, Date | undefined>;
  attributes: { id: string; [name: `data-${string}`]: string };
  gaps: (Date | null | undefined)[];
  empty: Record<string, never>;
  none: never[];
}

export type Payment =
  | { kind: 'card'; expires: Date }
  | { kind: 'cash' | 'voucher'; amount: bigint }
  | { kind?: undefined; reason: string };

export type Contact = { email: string } | { phone: string; verifiedAt: Date };

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

export interface Loose {
  when: string | Date;
  many: number[] | Set<number>;
  anything: unknown;
  something: NonNullable<unknown>;
  reference: object;
  json: Json;
}

export interface Folder {
  name: string;
  files: Entry[];
}

export interface Entry {
  name: string;
  parent?: Folder;
}

export class Money {
  amount: number = 0;
  currency: string = 'EUR';
}

export interface AwkwardNames {
  constructor: string;
  toJSON: Date;
  'with.dot': Date;
  'it\'s "quoted"\\'?: string;
  0: boolean;
}

export class OutOfStock extends Error {
  sku: string = '';
  restockAt?: Date;
}

/** Takes and returns a little of everything. */
export interface KitchenSink {
  /** @throws {OutOfStock} */
  place(lines: Line[], note?: string): Promise<Order>;
  list(filter: Partial<Pick<Order, 'status'>>): Promise<Page<Omit<Order, 'lines'>>>;
  scalars(value: Scalars): Scalars;
  binaries(value: Binaries): Promise<Binaries>;
  collections(value: Collections): Promise<Collections>;
  pay(payment: Payment, contact: Contact & { name: string }): Promise<Payment | null>;
  loose(value: Loose): Promise<Loose>;
  folder(value: Folder): Promise<Folder>;
  total(...amounts: Money[]): Promise<Money>;
  awkward(value: AwkwardNames): Promise<AwkwardNames>;
  skip(first?: Date | null, second?: number): Promise<Date | null | undefined>;
  destructured({ from, to }: { from: Date; to: Date }): Promise<number>;
  ping: () => Promise<void>;
}
