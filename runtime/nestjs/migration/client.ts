import { randomUUID } from 'node:crypto';
import type { Address } from '../../connection/address.js';
import { queueOptions } from '../../connection/topology.js';
import { defaultLimits } from '../../limits.js';
import { serviceQueue } from '../../rpc/topology.js';
import { contentType, WireError } from '../../rpc/wire/json.js';
import { codeOf } from '../../rpc/wire/refused-values.js';
import { areHeaders } from '../../rpc/wire/request.js';
import { readResponse, type Thrown } from '../../rpc/wire/response.js';
import { expecting, isRecord } from '../../support/options.js';
import { libraryError } from '../../support/rpc-error.js';
import { convert, ValueError } from '../../values/convert.js';
import { kindOf } from '../../values/kinds.js';
import { readOptions } from './options.js';
import { rmqTransport, type NestClientOptions, type RmqClientConfig } from './types.js';
import { asRecord, toWireForm } from './values.js';

/** What Nest's client makes of `send`, or without an id of `emit`. */
interface Packet {
  readonly id?: string;
  readonly pattern: unknown;
  readonly data: unknown;
}

/** Has Nest's RMQ client call a service of this library. For `ClientProxyFactory` and `ClientsModule`. */
export function nestClientOptions(options: NestClientOptions): RmqClientConfig {
  const { addresses, namespace } = readOptions('nestClientOptions()', options, {
    headers: expecting('an object of strings', areHeaders),
  });
  const { service, queueType = 'classic', declare = true, payload = 'params' } = options;
  const queue = serviceQueue(namespace, service, queueType);
  return {
    transport: rmqTransport,
    options: {
      urls: addresses.map(urlWithoutLogin),
      socketOptions: { connectionOptions: connectionOptions(addresses) },
      // Nest publishes straight to the queue, and would not notice that there is none.
      queue: queue.name,
      queueOptions: { durable: true, arguments: queueOptions(queue).arguments },
      noAssert: !declare,
      headers: { ...options.headers },
      serializer: { serialize: (packet) => toRequest(packet as Packet, service, payload) },
      deserializer: {
        deserialize: (reply) => ({ ...outcomeOf(reply, service), isDisposed: true }),
      },
    },
  };
}

/** Nest rejects with the URL when it cannot connect, so the password has to be elsewhere. */
function urlWithoutLogin({ display, vhost, heartbeat, frameMax }: Address): string {
  return `${display}/${encodeURIComponent(vhost)}?heartbeat=${heartbeat}&frameMax=${frameMax}`;
}

function connectionOptions(addresses: readonly Address[]): object {
  const { username, password, externalLogin, tls } = addresses[0] as Address;
  if (addresses.some((other) => other.username !== username || other.password !== password))
    throw new TypeError(
      'The URLs of nestClientOptions() must all have the same user and password.',
    );
  const credentials = {
    mechanism: externalLogin ? 'EXTERNAL' : 'PLAIN',
    response: () => Buffer.from(externalLogin ? '' : `\0${username}\0${password}`),
  };
  return { ...tls, noDelay: true, credentials };
}

/** Nest takes the member `options` off, for the message's properties. */
function toRequest(
  { id, pattern, data: sent }: Packet,
  service: string,
  payload: NestClientOptions['payload'],
): object {
  if (typeof pattern !== 'string')
    throw new TypeError(`The pattern of a call to ${service} must be a string: the method's name.`);
  const { data, options } = asRecord(sent);
  let json: unknown;
  try {
    json = convert(toWireForm, data, 'payload', defaultLimits);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    const details = { service, method: pattern, callId: id, mayHaveRun: false };
    throw libraryError(codeOf(error, 'invalid_argument'), `${error.message}.`, details);
  }
  const isParams = Array.isArray(data) || (kindOf(data) === 'object' && isRecord(json));
  const params = payload === 'params' && isParams ? json : [json];
  const ofOneway = id === undefined ? { persistent: true, messageId: randomUUID() } : {};
  const properties = { contentType, ...ofOneway, ...options };
  return { jsonrpc: '2.0', id, method: pattern, params, options: properties };
}

function outcomeOf(reply: unknown, service: string): { response: unknown } | { err: Error } {
  const id = isRecord(reply) ? reply['id'] : undefined;
  const details = { service, callId: typeof id === 'string' ? id : undefined };
  try {
    const response = readResponse(reply);
    if ('result' in response) return { response: response.result };
    if ('thrown' in response) return { err: declaredError(response.thrown) };
    const { code, message, mayHaveRun } = response.error;
    return { err: libraryError(code, message, { ...details, mayHaveRun }) };
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    return { err: libraryError('invalid_result', `${error.message}.`, details) };
  }
}

/** There is no stub to know its class, which `type` names. */
function declaredError({ type, name, message, fields }: Thrown): Error {
  const members = { ...(isRecord(fields) ? fields : {}), name, type, fields };
  return Object.defineProperties(new Error(message), Object.getOwnPropertyDescriptors(members));
}
