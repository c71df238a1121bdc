export class Full extends Error {}

export interface Row {
  n: number;
  at?: Date;
  text?: string;
}

export interface Vault {
  /** @throws {Full} */
  load(rows: AsyncIterable<Row>, tags?: string[]): Promise<number>;
  put(name: string, chunks: AsyncIterable<Uint8Array>): Promise<string>;
  echo(rows: AsyncIterable<Row>): AsyncIterable<Row>;
  note(text: string, rows?: AsyncIterable<Row>): Promise<number>;
  ping(): Promise<string>;
}

/** `Vault` as another release might have it. */
export interface OtherVault {
  load(rows: AsyncIterable<{ n: number | string }>): Promise<number>;
  put(name: string, chunks?: unknown): Promise<string>;
  echo(rows: AsyncIterable<Row>): Promise<number>;
  note(text: string): Promise<number>;
}
