// What the runtime needs of a database that keeps an inbox and an outbox. A store may come from another
// installed copy, so these may only gain members.

import type { Listener, RetryOptions } from './listener/types.js';
import type { Logger } from './support/logger.js';
import { expecting, isRecord } from './support/options.js';

/** What the options `inbox` and `outbox` take, such as the result of `openPostgres`. */
export interface MessageStore {
  /** For the library's own use. */
  readonly '~hooks': unknown;
}

export interface StoreHooks {
  readonly inbox: Inbox;
  readonly outbox: Outbox;
}

export function isStore(value: unknown): value is MessageStore {
  return isRecord(value) && isRecord(value['~hooks']);
}

export const aStore = expecting('what openPostgres() resolves with', isStore);

export function hooksOf(store: MessageStore): StoreHooks {
  return store['~hooks'] as StoreHooks;
}

export interface StoreHealth {
  /** Why it cannot be used just now, as a sentence. */
  readonly problem: string | undefined;
  /** Returns the function that stops observing `problem`. */
  observe(observer: () => void): () => void;
}

export interface Inbox {
  readonly health: StoreHealth;
  /**
   * Runs `handle` in a transaction that also records the entry, unless there is a record of it, which it
   * then resolves with. If `handle` throws, nothing is kept.
   */
  once(entry: InboxEntry, handle: () => Promise<HandledEntry>): Promise<InboxRecord | undefined>;
}

export interface InboxEntry {
  readonly queue: string;
  readonly method: string;
  readonly userId: string | undefined;
  readonly key: string;
  /** Of the arguments, as 32 hexadecimal digits. */
  readonly fingerprint: string;
  /** How many transactions stay open until it ends. */
  readonly transactionDepth: number;
  /** Nobody awaits it, so it sits out an outage and does not fail. */
  readonly isPatient: boolean;
  /** Ends any wait for its turn. A handler that has started is left to finish. */
  readonly signal: StopSignal;
  /** Takes what rolls the transaction back under a handler that does not end. */
  onAbandon(rollBack: () => void): void;
}

/** As much of an `AbortSignal` as a store needs, since a real one is costly. */
export interface StopSignal {
  readonly aborted: boolean;
  /** Read it only once it has aborted. */
  readonly reason: Error;
  throwIfAborted(): void;
  addEventListener(type: 'abort', listener: () => void): void;
  removeEventListener(type: 'abort', listener: () => void): void;
}

export interface HandledEntry {
  readonly outcome: string | undefined;
  /** It is a declared error, which holds even if a failed statement has undone the handler's writes. */
  readonly isError: boolean;
}

export interface InboxRecord {
  readonly fingerprint: string;
  readonly outcome: string | undefined;
}

export interface Outbox {
  /** The prefix of the names that its relay publishes to. */
  readonly namespace: string;
  /** In the current transaction, if there is one. */
  write(message: OutboxMessage, delayMs: number): Promise<void>;
}

export interface OutboxMessage {
  readonly kind: 'event' | 'oneway';
  readonly service: string;
  readonly method: string;
  readonly id: string;
  readonly caller: string;
  readonly body: string;
  readonly waitsForService: boolean;
}

export interface OutboxRow extends OutboxMessage {
  /** The same for the rows of one transaction. */
  readonly transaction: string | undefined;
  readonly failures: number;
}

/** What becomes of a row. `unsent` stays as it is, and `later` holds back its destination and the rest of its transaction. */
export type RowFate =
  | { readonly fate: 'published' | 'unsent' }
  | { readonly fate: 'parked'; readonly failures: number; readonly error: string }
  | {
      readonly fate: 'later';
      readonly failures: number;
      readonly error: string;
      readonly delayMs: number;
    };

export interface Backlog {
  readonly count: number;
  readonly ageMs: number;
  readonly parked: number;
}

/** The relay's side of an outbox. */
export interface OutboxReader {
  readonly name: string;
  readonly health: StoreHealth;
  /**
   * Gives `publish` the oldest rows that are due, while no other relay has any, and stores their fates.
   * Resolves with how long it is until more are known to be due, or `busy`.
   */
  relay(publish: (rows: readonly OutboxRow[]) => Promise<RowFate[]>): Promise<number | 'busy'>;
  measure(): Promise<Backlog>;
}

export interface RelayOptions {
  /** Its key in `rpc.listeners`, and what operators know the outbox by. Default: the schema's name and `.outbox`. */
  name?: string | undefined;
  /** Publishes nothing until `resume()`. */
  paused?: boolean | undefined;
  /** For rows that the broker refuses or cannot route. An outage uses up no attempts. */
  retry?: RetryOptions | undefined;
}

export interface Relay extends Listener {
  /** Rows may have been committed. */
  wake(): void;
}

/** What a store needs of an `Rpc`. */
export interface StoreHost {
  readonly namespace: string;
  readonly logger: Logger;
  /** Starts its relay, and closes it with the `Rpc`. */
  attach(
    store: HostedStore,
    options: RelayOptions,
  ): Promise<{ relay: Relay; close: () => Promise<void> }>;
}

export interface HostedStore {
  readonly reader: OutboxReader;
  /** Starts no more transactions, and resolves once those that it has are over. The relay closes next. */
  readonly drain: () => Promise<void>;
  readonly stop: () => Promise<void>;
}
