// The headers that a retried or parked copy carries. Copies are stored, so every later release
// must read these: docs/events.md lists them.

import type { Message, PublishProperties } from '../connection/channel.js';
import type { MessageProperties } from '../connection/types.js';

const version = 1;
const prefix = 'rpc-';
const maxErrorLength = 1000;

export type ParkReason = 'failed' | 'undecodable' | 'refused' | 'crashed';

/** What has happened to a message so far. */
export interface History {
  /** Runs that ended in an error. */
  readonly failures: number;
  /** Deliveries that ended with neither an error nor an acknowledgement. */
  readonly crashes: number;
  /** When it may run again, in epoch milliseconds, and how long a wait that was. */
  readonly dueAt?: number;
  readonly delayMs?: number;
  readonly error?: string | undefined;
  readonly reason?: ParkReason;
}

export const noHistory: History = { failures: 0, crashes: 0 };

/** The properties of a copy that this node, logged in as `ownUser`, publishes. */
export function copyProperties(
  { fields, properties }: Message,
  history: History,
  ownUser: string | undefined,
): PublishProperties {
  const { headers, userId } = properties;
  const ours = {
    version,
    exchange: fields.exchange.slice(0, 255),
    'routing-key': fields.routingKey.slice(0, 255),
    user: userId?.slice(0, 255),
    failures: history.failures,
    crashes: history.crashes,
    'due-at': history.dueAt,
    'delay-ms': history.delayMs,
    error: history.error?.slice(0, maxErrorLength),
    reason: history.reason,
    'parked-at': history.reason && new Date().toISOString(),
  };
  const named = Object.entries(ours).flatMap(([name, value]) =>
    value === undefined ? [] : [[prefix + name, value] as const],
  );
  return {
    ...properties,
    persistent: true,
    // Another user's id would be refused, and an expiration would delete the copy.
    userId: ownUser,
    expiration: undefined,
    headers: { ...theirHeaders(headers), ...Object.fromEntries(named) },
  };
}

/** For a message with headers too long for a copy, or with text that grew when it was decoded. */
export function withoutUnwritable({
  headers,
  ...properties
}: PublishProperties): PublishProperties {
  const ours = Object.entries(headers as object).filter(([name]) => ownNames.test(name));
  const isWritable = ([, value]: [string, unknown]): boolean =>
    typeof value !== 'string' || Buffer.byteLength(value) <= 255;
  const rest = Object.entries(properties)
    .filter(isWritable)
    .filter(([name]) => name !== 'timestamp');
  return { ...Object.fromEntries(rest), headers: Object.fromEntries(ours) };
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
  const [failures, crashes] = [count('failures'), count('crashes')];
  return [
    message,
    {
      failures,
      crashes,
      dueAt: count('due-at'),
      delayMs: count('delay-ms'),
      error: textIn(copy, 'error'),
    },
  ];
}

function textIn({ properties }: Message, name: string): string | undefined {
  const value: unknown = properties.headers?.[prefix + name];
  return typeof value === 'string' ? value : undefined;
}

const ownNames =
  /^rpc-(version|exchange|routing-key|user|failures|crashes|due-at|delay-ms|error|reason|parked-at)$/;

/** `CC` would route a copy to other queues as well. */
function theirHeaders(headers: MessageProperties['headers'] = {}): Record<string, unknown> {
  const isTheirs = ([name]: [string, unknown]): boolean =>
    name !== 'CC' && name !== 'BCC' && !ownNames.test(name);
  return Object.fromEntries(Object.entries(headers).filter(isTheirs));
}
