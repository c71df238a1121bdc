import { field, type FieldValue } from '../wire/field-table.js';
import { decodeProperties, encodeProperties } from '../wire/properties.js';
import { noKeys, type Death, type DeathReason, type RoutedMessage } from './message.js';
import type { Queue } from './queue.js';

/** The message as `queue` republishes it to `exchange`, with this death on record. */
export function toDeadLetter(
  message: RoutedMessage,
  queue: Queue,
  exchange: string,
  reason: DeathReason,
): RoutedMessage {
  const properties = decodeProperties(message.properties);
  const earlier = message.history?.latestFirst ?? [];
  const same = earlier.find((death) => death.queue === queue.name && death.reason === reason);
  const death: Death = same
    ? { ...same, count: same.count + 1 }
    : {
        queue: queue.name,
        reason,
        count: 1,
        epochSeconds: Math.floor(Date.now() / 1000),
        exchange: message.exchange,
        routingKeys: [message.routingKey, ...message.cc],
        originalExpiration: properties.expiration,
      };
  const first = message.history?.first ?? death;
  const latestFirst = [death, ...earlier.filter((other) => other !== same)];

  const headers = new Map(properties.headers);
  headers.set('x-death', field.array(latestFirst.map(deathField)));
  for (const detail of ['queue', 'reason', 'exchange'] as const) {
    headers.set(`x-first-death-${detail}`, field.text(first[detail]));
    headers.set(`x-last-death-${detail}`, field.text(death[detail]));
  }
  const routingKey = queue.settings.deadLetterRoutingKey;
  if (routingKey !== undefined) headers.delete('CC');
  return {
    ...message,
    ...(routingKey === undefined ? {} : { routingKey, cc: noKeys, bcc: noKeys }),
    exchange,
    properties: encodeProperties({ ...properties, headers, expiration: undefined }),
    ttlMs: undefined,
    history: { first, latestFirst },
  };
}

/** Whether the message would be back in `target` with no consumer having rejected it on the way. */
export function wouldCycle(message: RoutedMessage, target: Queue): boolean {
  for (const { queue, reason } of message.history?.latestFirst ?? []) {
    if (reason === 'rejected') return false;
    if (queue === target.name) return true;
  }
  return false;
}

function deathField({ originalExpiration, ...death }: Death): FieldValue {
  return field.table({
    count: field.long(death.count),
    reason: field.text(death.reason),
    queue: field.text(death.queue),
    time: field.timestamp(death.epochSeconds),
    exchange: field.text(death.exchange),
    'routing-keys': field.array(death.routingKeys.map(field.text)),
    ...(originalExpiration === undefined
      ? {}
      : { 'original-expiration': field.text(originalExpiration) }),
  });
}
