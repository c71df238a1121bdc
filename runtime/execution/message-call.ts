import type { Delivery } from '../listener/delivery.js';
import type { CallFacts } from './call-state.js';
import { IncomingCall } from './incoming-call.js';

/** The call for a message that is no JSON-RPC. */
export function messageCall(
  delivery: Delivery,
  { service, via }: Pick<CallFacts, 'service' | 'via'>,
  deadline = Infinity,
): IncomingCall {
  const { fields, properties } = delivery.message;
  return new IncomingCall(
    {
      side: 'server',
      kind: via === 'query' ? 'call' : 'oneway',
      via,
      id: delivery.id,
      service,
      method: fields.routingKey,
      caller: properties.appId,
      userId: properties.userId,
      redelivered: fields.redelivered,
      headers: textHeaders(properties.headers),
    },
    deadline,
  );
}

export function textHeaders(headers: Record<string, unknown> = {}): Record<string, string> {
  if (Object.keys(headers).length === 0) return {};
  const entries = Object.entries(headers).filter(([, value]) => typeof value === 'string');
  return Object.fromEntries(entries) as Record<string, string>;
}
