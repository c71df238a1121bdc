export class Busy extends Error {}

export interface Sale {
  id: number;
  at: Date;
}

export interface Archive {
  /**
   * @oneway
   * @throws {Busy}
   */
  store(sale: Sale): Promise<void>;
  size(): Promise<number>;
}

/** `Archive` before it had a one-way method. */
export interface OlderArchive {
  size(): Promise<number>;
}

/** @events */
export interface Sales {
  made(sale: Sale): void;
  refunded(id: number, reason?: string): void;
}

/**
 * `Sales` before it had refunds.
 * @events
 */
export interface OlderSales {
  made(sale: Sale): void;
}

/** @queries */
export interface Stock {
  shelves(): string[];
  /** @term sales/by-city */
  sales(city: string, since?: Date): Promise<readonly Sale[]>;
}
