/** Each method answers with a function of its number, so that a wrong answer shows. */
export interface Numbers {
  quick(n: number): Promise<string>;
  slow(n: number): Promise<string>;
  /** @atMostOnce */
  once(n: number): Promise<string>;
  count(n: number): AsyncIterable<string>;
  /** @oneway */
  note(n: number): Promise<void>;
}

/** @events */
export interface Tallies {
  counted(n: number): void;
}

/** The next release of `Numbers`, to be served from the same queue. */
export interface NewerNumbers extends Numbers {
  newerCall(n: number): Promise<string>;
  /** @oneway */
  newerNote(n: number): Promise<void>;
}

/** @events */
export interface NewerTallies extends Tallies {
  recounted(n: number): void;
}
