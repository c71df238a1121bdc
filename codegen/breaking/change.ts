import type { Location } from '../model.js';

/** A difference between two versions of the contracts that a peer would notice. */
export interface Change {
  /** A `note` holds back no release whose servers, subscribers and responders go first. */
  readonly severity: 'breaking' | 'note';
  /** In the old version for what was removed, and otherwise in the new one. */
  readonly location: Location;
  readonly version: 'old' | 'new';
  /** The name on the broker. */
  readonly service: string;
  readonly method?: string;
  /** Starts at a parameter's name, `result` or `throws`: `lines[].sku`. */
  readonly path?: string;
  readonly message: string;
  /** Whom it breaks, or for a note, whom it concerns. */
  readonly affects: string;
}

/** A change inside a method, which does not know yet where that method is. */
export type Finding = Pick<Change, 'severity' | 'path' | 'message' | 'affects'>;

/** Something that one version may send, and the other would refuse or misread. */
export interface Incompatibility {
  readonly path: string;
  readonly message: string;
}
