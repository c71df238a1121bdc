export class Refused extends Error {
  constructor(
    readonly reason: string,
    readonly until: Date,
  ) {
    super(`refused: ${reason}`);
  }
}

export class RefusedForGood extends Refused {
  override name = 'RefusedForGood';
  readonly appealTo: string = 'nobody';
}

export interface Lab {
  echo(text: string): Promise<string>;
  add(a: number, b?: number): number;
  sum(...numbers: number[]): Promise<number>;
  /**
   * @throws {Refused}
   * @throws {RefusedForGood}
   */
  work(job: string): Promise<string>;
  touch(): Promise<void>;
  keep(value: unknown): Promise<unknown>;
  count(total: bigint): Promise<bigint>;
  /** @internal */
  onChange(listener: () => void): void;
}

/** `Lab` as a later release of its team might have it. */
export interface NewerLab {
  echo(text: string, loudly?: boolean): Promise<string>;
  add(a: string): Promise<number>;
  sum(...numbers: number[]): Promise<string>;
  work(job: string): Promise<string>;
  added(): Promise<void>;
}
