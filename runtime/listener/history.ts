// The headers that a retried or parked copy carries. Copies are stored, so every later release
// must read these: docs/events.md lists them.

import type { Message } from '../connection/channel.js';
import type { MessageProperties } from '../connection/types.js';

const version = 1;
const prefix = 'rpc-';
const maxErrorLength = 1000;

export type ParkReason = 'failed' | 'undecodable' | 'refused' | 'crashed';

/** What has happened to a message so far. */
export interface History {
  /** What handlers were told, if the message came without a `message_id`. */
  readonly id?: string | undefined;
  /** Runs that ended in an error. */
  readonly failures: number;
  /** Deliveries that ended with neither an error nor an acknowledgement. */
  readonly crashes: number;
  /** It is a suspect of crashes that waits for its turn, and so cannot be the cause of another. */
  readonly waits?: boolean;
  /** How often a node has left it to others without running it. */
  readonly passes?: number;
  /** Where it stands in the line of an ordered listener. */
  readonly place?: number | undefined;
  /** When it may run again, in epoch milliseconds, and how long a wait that was. */
  readonly dueAt?: number;
  readonly delayMs?: number;
  readonly error?: string | undefined;
  readonly reason?: ParkReason;
}

export const noHistory: History = { failures: 0, crashes: 0 };

/** What a copy of `message` says of it. */
export function historyHeaders(
  { fields, properties: { userId } }: Message,
  history: History,
): Record<string, unknown> {
  const ours = {
    version,
    exchange: fields.exchange.slice(0, 255),
    'routing-key': fields.routingKey.slice(0, 255),
    user: userId?.slice(0, 255),
    'assigned-id': history.id?.slice(0, 255),
    failures: history.failures,
    crashes: history.crashes,
    waits: history.waits || undefined,
    passes: history.passes || undefined,
    place: history.place,
    'due-at': history.dueAt,
    'delay-ms': history.delayMs,
    error: history.error?.slice(0, maxErrorLength),
    reason: history.reason,
    'parked-at': history.reason && new Date().toISOString(),
  };
  const named = Object.entries(ours).flatMap(([name, value]) =>
    value === undefined ? [] : [[prefix + name, value] as const],
  );
  return Object.fromEntries(named);
}

/** Copies go through the default exchange, which an ordinary caller has no need to write to. */
export function isCopy({ fields, properties }: Message): boolean {
  return fields.exchange === '' && properties.headers?.[`${prefix}version`] !== undefined;
}

/** The message that a copy stands for, with the user that it claims. */
export function originalOf(copy: Message): Message {
  return {
    content: copy.content,
    fields: {
      ...copy.fields,
      exchange: textIn(copy, 'exchange') ?? copy.fields.exchange,
      routingKey: textIn(copy, 'routing-key') ?? copy.fields.routingKey,
      redelivered: true,
    },
    properties: {
      ...copy.properties,
      headers: theirHeaders(copy.properties.headers),
      userId: textIn(copy, 'user'),
    },
  };
}

/** Reads a copy back for a node that is logged in as `ownUser`. */
export function restore(copy: Message, ownUser: string | undefined): [Message, History] {
  const message = originalOf(copy);
  // Anyone can write a header, so only a copy that our own user made speaks for another.
  const { userId } = copy.properties;
  if (userId === undefined || userId !== ownUser) {
    message.properties = { ...message.properties, userId: undefined };
  }
  const count = (name: string): number => {
    const value: unknown = copy.properties.headers?.[prefix + name];
    return typeof value === 'number' && value > 0 ? value : 0;
  };
  const history = {
    id: textIn(copy, 'assigned-id'),
    failures: count('failures'),
    crashes: count('crashes'),
    waits: copy.properties.headers?.[`${prefix}waits`] === true,
    passes: count('passes'),
    place: count('place') || undefined,
    dueAt: count('due-at'),
    delayMs: count('delay-ms'),
    error: textIn(copy, 'error'),
  };
  if (wasOnlyPassedOn(history) && history.crashes === 0) {
    message.fields.redelivered = copy.fields.redelivered;
  }
  return [message, history];
}

/** It is a copy, and yet no handler has failed on it. */
export function wasOnlyPassedOn({ passes, failures, error }: History): boolean {
  return !!passes && failures === 0 && error === undefined;
}

function textIn({ properties }: Message, name: string): string | undefined {
  const value: unknown = properties.headers?.[prefix + name];
  return typeof value === 'string' ? value : undefined;
}

export function isOwnHeader(name: string): boolean {
  return /^rpc-(version|exchange|routing-key|user|assigned-id|failures|crashes|waits|passes|place|due-at|delay-ms|error|reason|parked-at)$/.test(
    name,
  );
}

/** `CC` would route a copy to other queues as well, and the counts are those of one queue. */
export function isRoutingHeader(name: string): boolean {
  return /^(B?CC|x-(delivery|acquired)-count)$/.test(name);
}

export function theirHeaders(headers: MessageProperties['headers'] = {}): Record<string, unknown> {
  const isTheirs = ([name]: [string, unknown]): boolean =>
    !isRoutingHeader(name) && !isOwnHeader(name);
  return Object.fromEntries(Object.entries(headers).filter(isTheirs));
}
