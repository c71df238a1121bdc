export interface Transfer {
  from: string;
  to: string;
  cents: number;
}

export interface Bank {
  /** Resolves with the transfer's number. */
  transfer(transfer: Transfer): Promise<number>;
}

/** @events */
export interface BankEvents {
  booked(account: string, cents: number): void;
  settled(transferNumber: number): void;
}
