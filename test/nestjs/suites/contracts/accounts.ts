export class Banned extends Error {
  constructor(readonly until: Date) {
    super('banned for now');
  }
}

export interface Ledger {
  at: Date;
  total: bigint;
  photo: Buffer;
  tags: Set<string>;
  rates: Map<string, number>;
}

export interface Accounts {
  /** @throws {Banned} */
  get(id: string): Promise<string>;
  add(a: number, b?: number): Promise<number>;
  echo(value: unknown): Promise<unknown>;
  keep(ledger: Ledger): Promise<Ledger>;
  touch(): Promise<void>;
  /** @oneway */
  note(text: string): Promise<void>;
  ticks(count: number): AsyncIterable<number>;
}
