import type { Message } from '../connection/channel.js';
import type { QueueSpec } from '../connection/topology.js';
import type { QueueType } from '../connection/types.js';
import type { Endpoint } from '../endpoint.js';
import type { UnhandledEvents } from '../events/unhandled.js';
import type { Limits } from '../limits.js';
import { receivedMessage } from '../listener/message.js';
import type { Retries } from '../listener/retries.js';
import { checkSize } from '../rpc/wire/json.js';
import { aName } from '../support/options.js';
import type { BatchSource } from './types.js';

/** An event that the job's contract does not have. */
export class UnknownEvent {
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }
}

export interface Reader {
  queue(type: QueueType): QueueSpec;
  /** For a reader whose `decode` may return an `UnknownEvent`. */
  unhandled?(endpoint: Endpoint, retries: Retries): UnhandledEvents;
  /** Throws if it cannot be read. */
  decode(message: Message, limits: Limits): unknown;
}

const readers = new WeakMap<object, Reader>();

export function registerSource<Checked>(queue: string, reader: Reader): BatchSource<Checked> {
  const source = Object.freeze({ queue });
  readers.set(source, reader);
  return source;
}

export function readerOf(source: string | BatchSource<unknown>): Reader {
  const reader = readers.get(source as object);
  if (reader !== undefined) return reader;
  aName(source, 'queue');
  return {
    // A misspelt name must not pass for an empty queue.
    queue: (type) => ({ name: source as string, type, bindings: [], existing: 'require' }),
    decode(message, limits) {
      checkSize(message.content.length, 'the message', limits);
      return receivedMessage(message);
    },
  };
}
