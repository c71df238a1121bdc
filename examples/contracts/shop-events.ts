export interface Sale {
  id: number;
  cents: bigint;
  at: Date;
}

/** @events */
export interface ShopEvents {
  sold(sale: Sale): void;
  refunded(saleId: number): void;
}

export interface Mailer {
  /** @oneway */
  sendReceipt(saleId: number): Promise<void>;
}
