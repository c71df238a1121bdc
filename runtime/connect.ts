import { hostname } from 'node:os';
import { parseAddresses, type Address } from './connection/address.js';
import { Endpoint } from './endpoint.js';
import { defaultLimits, type Limits } from './limits.js';
import type { CloseOptions, Listener } from './listener/types.js';
import { attachCalls } from './rpc/bindings.js';
import type { Interceptor } from './rpc/types.js';
import { defaultLogger, guardLogger, type Logger } from './support/logger.js';
import {
  aDuration,
  aName,
  checkOptions,
  expecting,
  functions,
  integerBetween,
  isRecord,
} from './support/options.js';

export interface ConnectOptions {
  /** One broker URL, or several to try in turn. Default: `AMQP_URL`, then `amqp://localhost`. */
  url?: string | readonly string[] | undefined;
  /** Names this process to its peers, in logs and on the broker. Default: host name and pid. */
  name?: string | undefined;
  /** Default: standard error, without `debug`. */
  logger?: Logger | undefined;
  /** Run around every call made or served, outside those of a proxy or an exporter. */
  interceptors?: readonly Interceptor[] | undefined;
  limits?: { [Name in keyof Limits]?: Limits[Name] | undefined } | undefined;
  /** How long to wait for each URL, and for an exporter to start. Default 5,000. */
  connectTimeoutMs?: number | undefined;
  /** How long `close()` may take, running handlers and pending calls included. Default 10,000. */
  closeTimeoutMs?: number | undefined;
}

/** A link to the broker, to share among all the proxies and exporters of a process. */
export interface Rpc {
  readonly name: string;
  /** Every listener that is not closed, by name. */
  readonly listeners: ReadonlyMap<string, Listener>;
  /** Stops taking work, lets running handlers and pending calls finish, and disconnects. */
  close(options?: CloseOptions): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** Connects to the broker, or rejects with the cause. A connection lost later is replaced. */
export async function connect(options: ConnectOptions = {}): Promise<Rpc> {
  checkConnectOptions(options);
  const endpoint = new Endpoint({
    name: options.name ?? `${hostname()}-${process.pid}`,
    addresses: addressesOf(options.url),
    logger: guardLogger(options.logger ?? defaultLogger),
    limits: { ...defaultLimits, ...withoutUndefined(options.limits ?? {}) },
    connectTimeoutMs: options.connectTimeoutMs ?? 5000,
    closeTimeoutMs: options.closeTimeoutMs ?? 10_000,
  });
  await endpoint.connection.open();
  const rpc: Rpc = {
    name: endpoint.name,
    listeners: endpoint.listeners,
    close: async (closeOptions = {}) => {
      checkOptions('close()', closeOptions, { timeoutMs: aDuration });
      await endpoint.close(closeOptions.timeoutMs);
    },
    [Symbol.asyncDispose]: () => endpoint.close(),
  };
  attachCalls(rpc, endpoint, options.interceptors ?? []);
  return rpc;
}

function addressesOf(url: ConnectOptions['url']): Address[] {
  if (url !== undefined) return parseAddresses(url, 'The url option');
  return parseAddresses(process.env['AMQP_URL'] || 'amqp://localhost', 'AMQP_URL');
}

function withoutUndefined(limits: NonNullable<ConnectOptions['limits']>): Partial<Limits> {
  return Object.fromEntries(Object.entries(limits).filter(([, value]) => value !== undefined));
}

function checkConnectOptions(options: ConnectOptions): void {
  if (typeof options === 'string') throw new TypeError('Pass the URL as connect({ url }).');
  const isString = (value: unknown): boolean => typeof value === 'string';
  const levels = Object.keys(defaultLogger);
  checkOptions('connect()', options, {
    url: expecting(
      'a string, or an array of one or more',
      (url) => isString(url) || (Array.isArray(url) && url.length > 0 && url.every(isString)),
    ),
    name: aName,
    logger: expecting(
      `an object with the methods ${levels.join(', ')}`,
      (logger) => isRecord(logger) && levels.every((level) => typeof logger[level] === 'function'),
    ),
    interceptors: functions,
    limits: (limits) =>
      checkOptions('limits', limits as Limits, {
        maxMessageBytes: integerBetween(1024, 2 ** 28),
        maxDepth: integerBetween(1, 1000),
        maxBigintDigits: integerBetween(1, 1_000_000),
      }),
    connectTimeoutMs: aDuration,
    closeTimeoutMs: aDuration,
  });
}
