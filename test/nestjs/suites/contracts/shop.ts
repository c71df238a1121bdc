export interface Line {
  sku: string;
  quantity: number;
}

export class Address {
  street!: string;
}

export class OutOfStock extends Error {
  constructor(readonly sku: string) {
    super(`${sku} is out of stock`);
  }
}

export interface Shop {
  echo(text: string): Promise<string>;
  /** @throws {OutOfStock} */
  order(line: Line, note?: string): Promise<string>;
  find(filter?: Line): Promise<string>;
  orderAll(...lines: Line[]): Promise<number>;
  orderList(lines: Line[]): Promise<number>;
  ship(to: Address): Promise<string>;
  /** @throws {OutOfStock} */
  count(upTo: number): AsyncIterable<number>;
  weigh(
    grams: bigint,
    bySku: Map<string, number>,
    tags: Set<string>,
    label: Uint8Array,
    page: URL,
  ): Promise<string>;
  /** @oneway */
  remind(text: string): Promise<void>;
}

export interface Depot {
  level(sku: string): Promise<number>;
}

export interface Intake {
  take(to: Address, lines: AsyncIterable<Line>): Promise<number>;
  repeat(lines: AsyncIterable<Line>): AsyncIterable<Line>;
}

/** @events */
export interface SalesEvents {
  ordered(line: Line): void;
  cancelled(id: string): void;
}
