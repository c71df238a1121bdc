export interface Line {
  sku: string;
  quantity: number;
}

export interface Quote {
  lines: Line[];
  totalCents: bigint;
  deliveryBy: Date;
}

export interface Order extends Quote {
  id: string;
  placedAt: Date;
  note?: string;
}

export class OutOfStock extends Error {
  constructor(
    readonly sku: string,
    readonly available: number,
  ) {
    super(`only ${available} of ${sku} are in stock`);
  }
}

export interface Orders {
  /**
   * Prices the lines without ordering them.
   * @throws {OutOfStock}
   */
  quote(lines: Line[]): Promise<Quote>;
  /** @throws {OutOfStock} */
  place(lines: Line[], note?: string): Promise<Order>;
}
