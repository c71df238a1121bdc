import type { Method } from '../model.js';
import { envelope, type JsonObject } from './json-schema.js';
import * as payloads from './payloads.js';
import type { ValueSchemas } from './value-schemas.js';

/** A message, with the name that it has in its channel. */
export type ChannelMessage = JsonObject & { readonly name: string };

const correlationId: JsonObject = {
  description: 'The AMQP property `correlation_id`, which the reply echoes.',
  location: '$message.header#/correlation_id',
};

const queryHeaders: JsonObject = envelope(
  {},
  { 'x-qr-published': { description: 'In epoch milliseconds.', type: 'integer' } },
);

/** The request, notification or query that starts `method`. */
export function openingMessage(method: Method, values: ValueSchemas): ChannelMessage {
  const about = { name: method.name, summary: method.signature, description: method.doc };
  if (method.kind === 'query') {
    return { ...about, headers: queryHeaders, payload: payloads.queryPayload(method, values) };
  }
  const payload = payloads.requestPayload(method, values);
  const isNotification = method.kind === 'oneway' || method.kind === 'event';
  return isNotification ? { ...about, payload } : { ...about, correlationId, payload };
}

/** Everything that may come back. */
export function replyMessages(method: Method, values: ValueSchemas): ChannelMessage[] {
  if (method.kind === 'oneway' || method.kind === 'event') return [];
  if (method.kind === 'query') {
    const payload = payloads.queryResponsePayload(method, values);
    return [{ name: 'response', headers: queryHeaders, payload }];
  }
  return [
    { name: 'result', correlationId, payload: payloads.resultPayload(method, values) },
    {
      name: 'error',
      summary: 'A failure that the contract does not declare.',
      correlationId,
      payload: payloads.standardErrorPayload(values),
    },
    ...method.throws.map((error) => ({
      name: error.name,
      summary: 'An error that the contract declares.',
      correlationId,
      payload: payloads.declaredErrorPayload(error, values),
    })),
  ];
}
