// Where messages travel, with the AMQP bindings that say so.

import type { Namespace } from '../../runtime/connection/namespace.js';
import type { ExchangeSpec } from '../../runtime/connection/topology.js';
import { queryExchange } from '../../runtime/queries/wire.js';
import { eventExchange, requestExchange } from '../../runtime/rpc/topology.js';
import type { Method, Service } from '../model.js';
import type { JsonObject } from './json-schema.js';

export function amqpBinding(fields: JsonObject): JsonObject {
  return { amqp: { ...fields, bindingVersion: '0.3.0' } };
}

export function paragraphs(...texts: (string | false | undefined)[]): string {
  return texts.filter(Boolean).join('\n\n');
}

export function callsChannel({ name, queue, doc }: Service, namespace: Namespace): JsonObject {
  return {
    title: name,
    description: paragraphs(
      doc,
      `The nodes of the service share the durable queue \`${namespace.of(queue)}\`.`,
    ),
    ...route(requestExchange(namespace), queue),
  };
}

export function eventChannel(service: Service, method: Method, namespace: Namespace): JsonObject {
  const usage = 'To subscribe, bind a queue of your own to the exchange. It gets all its events.';
  return {
    title: `${service.name}.${method.name}`,
    description: paragraphs(service.doc, usage),
    ...route(eventExchange(namespace, service.queue), method.name),
  };
}

export function queryChannel(service: Service, method: Method, namespace: Namespace): JsonObject {
  return {
    title: `${service.name}.${method.name}`,
    description: paragraphs(service.doc, 'Every responder gets every query.'),
    ...route(queryExchange(namespace), method.term ?? method.name),
  };
}

export const replyChannel: JsonObject = {
  description: 'The queue that the AMQP property `reply_to` names.',
  address: null,
  bindings: amqpBinding({ is: 'routingKey', exchange: { name: '', type: 'default' } }),
};

function route({ name, type, transient = false }: ExchangeSpec, routingKey: string): JsonObject {
  // In an address, braces mark a parameter, `?` and `#` are forbidden, and nothing escapes them.
  const address = /[{}?#]/.test(routingKey)
    ? { address: null, 'x-routing-key': routingKey }
    : { address: routingKey };
  const exchange = { name, type, durable: !transient, autoDelete: transient };
  return { ...address, bindings: amqpBinding({ is: 'routingKey', exchange }) };
}
