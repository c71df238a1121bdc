export class Dry extends Error {
  constructor(readonly after: number) {
    super('ran dry');
  }
}

export interface Tick {
  n: number;
  at?: Date;
  text?: string;
}

export interface Feed {
  /** @throws {Dry} */
  ticks(count?: number): AsyncIterable<Tick>;
  /** @atMostOnce */
  receipts(): AsyncGenerator<string | undefined>;
  /** @atMostOnce */
  charge(id: string): Promise<string>;
  ping(): Promise<string>;
}

/** `Feed` as an earlier release might have had it. */
export interface OlderFeed {
  ticks(count?: number): Promise<Tick[]>;
  charge(id: string): Promise<string>;
  ping(): AsyncIterable<string>;
}
