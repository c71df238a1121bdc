import { randomUUID } from 'node:crypto';
import type { Delivery } from '../../listener/delivery.js';
import type { Request } from '../wire/request.js';
import { IncomingCall } from '../../execution/incoming-call.js';

export interface Origin {
  readonly service: string;
  readonly kind: IncomingCall['kind'];
  readonly delivery: Delivery;
  /** The request's place in its batch. */
  readonly index: number | undefined;
}

/** A plain JSON-RPC client has no `meta`, so its AMQP properties say what they can. */
export function callFrom(request: Request, origin: Origin): IncomingCall {
  const { meta, method } = request;
  const { service, kind } = origin;
  const { message, receivedAt } = origin.delivery;
  const properties = message.properties;
  // A node that passes a call on takes its time off the expiration.
  const timeoutMs = Math.min(
    meta?.timeoutMs ?? Infinity,
    Number(properties.expiration ?? Infinity),
  );
  return new IncomingCall(
    {
      side: 'server',
      kind,
      id: meta && typeof request.id === 'string' ? request.id : foreignId(request, origin),
      service,
      method,
      caller: properties.appId,
      userId: properties.userId,
      redelivered: message.fields.redelivered || meta?.redelivered === true,
      args: [],
      headers: meta ? (meta.headers ?? {}) : textHeaders(properties.headers ?? {}),
    },
    // A stream's timeout is for each item, and its reader keeps that time.
    meta?.stream ? Infinity : receivedAt + timeoutMs,
  );
}

/** JSON-RPC ids tend to be 1, 2, 3 from every client, so the message's own ids come first. */
function foreignId({ id }: Request, { delivery, index }: Origin): string {
  const { messageId, correlationId } = delivery.message.properties;
  const base = messageId || correlationId;
  if (base) return index === undefined ? base : `${base}#${index}`;
  return typeof id === 'string' || typeof id === 'number' ? String(id) : randomUUID();
}

export function textHeaders(headers: Record<string, unknown>): Record<string, string> {
  const entries = Object.entries(headers).filter(([, value]) => typeof value === 'string');
  return Object.fromEntries(entries) as Record<string, string>;
}
