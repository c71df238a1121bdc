import { limits } from '../limits.js';
import { noKeys, type Content, type Message } from '../model/message.js';
import { directReplyQueue } from '../model/names.js';
import { arrayOf, textOf, typeNameOf, type Table } from '../wire/field-table.js';
import type { Method } from '../wire/methods.js';
import { decodeProperties, encodeProperties } from '../wire/properties.js';
import { ProtocolError } from '../wire/protocol-error.js';
import type { ChannelContext } from './context.js';

const persistentMode = 2;

/** Checks the properties that mean something to a broker, and leaves the rest untouched. */
export function toMessage(
  context: ChannelContext,
  { exchange, routingKey }: Method<'basic.publish'>,
  content: Content,
): Message {
  const given = decodeProperties(content.properties);
  let properties = given;
  if (given.replyTo === directReplyQueue) {
    if (context.replyQueue === undefined) throw refuse('fast reply consumer does not exist');
    properties = { ...properties, replyTo: context.replyQueue.name };
  }
  if (given.headers?.has('BCC')) {
    const headers = new Map(given.headers);
    headers.delete('BCC');
    properties = { ...properties, headers };
  }
  const { username } = context.peer;
  if (given.userId !== undefined && given.userId !== username) {
    throw refuse(
      `user_id property set to '${given.userId}' but authenticated user was '${username}'`,
    );
  }
  return {
    exchange,
    routingKey,
    cc: routingKeysIn(given.headers, 'CC'),
    bcc: routingKeysIn(given.headers, 'BCC'),
    persistent: given.deliveryMode === persistentMode,
    ttlMs: given.expiration === undefined ? undefined : parseExpiration(given.expiration),
    properties: properties === given ? content.properties : encodeProperties(properties),
    body: content.body,
  };
}

function routingKeysIn(headers: Table | undefined, name: 'CC' | 'BCC'): readonly string[] {
  const value = headers?.get(name);
  if (value === undefined) return noKeys;
  const items = arrayOf(value);
  if (items === undefined) {
    throw refuse(`invalid message: {unacceptable_type_in_header,"${name}",${typeNameOf(value)}}`);
  }
  return items.flatMap((item) => textOf(item) ?? []);
}

function parseExpiration(text: string): number {
  const invalid = (problem: string): ProtocolError =>
    refuse(`invalid expiration '${text}': ${problem}`);
  const [digits] = /^[+-]?\d+/.exec(text) ?? [];
  if (digits === undefined) throw invalid('no_integer');
  if (digits !== text) throw invalid(`{leftover_string,"${text.slice(digits.length)}"}`);
  const ttlMs = Number(digits);
  if (ttlMs < 0) throw invalid(`{value_negative,${digits}}`);
  if (ttlMs > limits.ttlMs) throw invalid(`{value_too_large,${digits}}`);
  return ttlMs;
}

function refuse(text: string): ProtocolError {
  return new ProtocolError('PRECONDITION_FAILED', text);
}
