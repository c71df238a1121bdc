// Names follow version 1.45.0 of OpenTelemetry's semantic conventions.

import { SpanKind, type Attributes } from '@opentelemetry/api';
import { Namespace } from '../connection/namespace.js';
import { queryExchange } from '../queries/wire.js';
import { exchangeOf } from '../rpc/topology.js';
import type { InterceptedCall } from '../execution/types.js';
import { isError } from '../support/is-error.js';
import { isDeliberate, RpcError } from '../support/rpc-error.js';

export const scopeName = 'amqp-remoting';

export interface Description {
  readonly name: string;
  readonly kind: SpanKind;
  /** For metrics too, so nothing here comes from a message or differs from call to call. */
  readonly attributes: Attributes;
  /** Those, and more. */
  readonly spanAttributes: Attributes;
}

export function describe(call: InterceptedCall): Description {
  const description =
    call.via !== undefined
      ? describePlain(call)
      : call.kind === 'call' || call.kind === 'stream'
        ? describeRpc(call)
        : describeMessage(call);
  if (call.redelivered) description.spanAttributes['amqp_remoting.redelivered'] = true;
  return description;
}

function describeRpc(call: InterceptedCall): Description {
  const name = qualifiedMethod(call);
  return {
    name,
    kind: call.side === 'client' ? SpanKind.CLIENT : SpanKind.SERVER,
    attributes: { 'rpc.system.name': 'amqp_remoting', 'rpc.method': name },
    // Spelt out, since a spread would show in the rate of calls.
    spanAttributes: {
      'rpc.system.name': 'amqp_remoting',
      'rpc.method': name,
      'amqp_remoting.call.id': call.id,
    },
  };
}

function describeMessage(call: InterceptedCall): Description {
  const operation = call.side === 'client' ? 'send' : 'process';
  const routingKey = call.kind === 'event' ? call.method : call.service;
  const destination = `${exchangeOf(Namespace.none, call).name}:${routingKey}`;
  const attributes = {
    'messaging.system': 'rabbitmq',
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
    'messaging.destination.name': destination,
    'messaging.rabbitmq.destination.routing_key': routingKey,
    // The one-way methods of a service share a destination.
    'rpc.method': qualifiedMethod(call),
  };
  return {
    name: `${operation} ${destination}`,
    kind: call.side === 'client' ? SpanKind.PRODUCER : SpanKind.CONSUMER,
    attributes,
    spanAttributes: { ...attributes, 'messaging.message.id': call.id },
  };
}

/** A plain message's routing key is its sender's choice, and so stays out of the metrics. */
function describePlain(call: InterceptedCall): Description {
  const destination =
    call.via === 'query' ? `${queryExchange(Namespace.none).name}:${call.method}` : call.service;
  const attributes = {
    'messaging.system': 'rabbitmq',
    'messaging.operation.name': 'process',
    'messaging.operation.type': 'process',
    'messaging.destination.name': destination,
  };
  return {
    name: `process ${destination}`,
    kind: SpanKind.CONSUMER,
    attributes,
    spanAttributes: {
      ...attributes,
      'messaging.message.id': call.id,
      'messaging.rabbitmq.destination.routing_key': call.method,
    },
  };
}

function qualifiedMethod({ service, method }: InterceptedCall): string {
  return `${service}/${method}`;
}

/** Leaves out the message, which may quote an argument. */
export function describeFailure(kind: SpanKind, call: InterceptedCall, error: unknown): Attributes {
  if (!(error instanceof RpcError)) {
    // The class, since `name` is often just "Error", and a peer can send any.
    return { 'error.type': (isError(error) && error.constructor.name) || '_OTHER' };
  }
  // Of what a handler throws, only an error made on purpose has the code that its caller is sent.
  const isSent =
    kind === SpanKind.CLIENT || (kind === SpanKind.SERVER && isDeliberate(error, call));
  const status = isSent ? { 'rpc.status_code': error.code } : {};
  return { 'error.type': error.code, ...status };
}
