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
}
