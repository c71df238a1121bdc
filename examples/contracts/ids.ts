export interface IssuedId {
  uuid: string;
  /** The node that answered. */
  node: string;
}

export interface Ids {
  /** Returns a fresh UUID. */
  next(): Promise<IssuedId>;
}
