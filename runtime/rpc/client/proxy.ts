import type { Endpoint } from '../../endpoint.js';
import { watchers } from '../../execution/interceptors.js';
import { aStore, hooksOf } from '../../store.js';
import { sharedByCopies } from '../../support/copies.js';
import { shallowCopy } from '../../support/shallow-copy.js';
import {
  aBoolean,
  aDuration,
  aQueueName,
  aSignal,
  checkOptions,
  expecting,
  functions,
  integerBetween,
  isRecord,
} from '../../support/options.js';
import type { MethodDefinition, ServiceDefinition } from '../../definition.js';
import { exchangeOf } from '../topology.js';
import type { CallOptions, ProxyOptions } from '../types.js';
import { areHeaders, isKey, maxKeyBytes } from '../wire/request.js';
import { maxKeepAliveMs, maxStreamWindow, minKeepAliveMs } from '../wire/stream.js';
import { Caller } from './caller.js';
import type { CallSettings } from './outgoing-call.js';
import { aCallRetry } from './retrying.js';

interface ProxyParts {
  /** Of the installed copy that made the proxy. No other copy reads more than this. */
  readonly copyProxy: (proxy: object, options: CallOptions) => object;
  readonly caller: Caller;
  readonly methods: readonly MethodDefinition[];
  readonly settings: CallSettings;
}

/** Gives the object that it is handed as the instance, so that a subclass can add a private field to it. */
class Borrowing {
  constructor(object: object) {
    return object;
  }
}

/** Marks a proxy and its methods. A `WeakMap` would cost more than a call, for a copy that is made for each. */
class Mark extends Borrowing {
  readonly #parts: ProxyParts;

  constructor(marked: object, parts: ProxyParts) {
    super(marked);
    this.#parts = parts;
  }

  static partsOf(value: object): ProxyParts | undefined {
    return #parts in value ? value.#parts : undefined;
  }
}

const ProxyMark = sharedByCopies('proxyMark', () => Mark);

/** Registered, since a fake may come from another copy of the package. */
const fakeMark = Symbol.for('amqp-remoting.fake');

const defaultTimeoutMs = 30_000;
const maxDelayMs = 3653 * 86_400_000;

const callOptionChecks = {
  timeoutMs: aDuration,
  signal: aSignal,
  headers: expecting('a plain object whose values are strings', areHeaders),
  waitForService: aBoolean,
  pack: aBoolean,
  streamWindow: integerBetween(1, maxStreamWindow),
  streamKeepAliveMs: integerBetween(minKeepAliveMs, maxKeepAliveMs),
  retry: aCallRetry,
  idempotencyKey: expecting(`a string of 1 to ${maxKeyBytes} bytes`, isKey),
  delayMs: expecting(
    `a number of milliseconds from 0 to ${maxDelayMs}, which is ten years`,
    (ms) => typeof ms === 'number' && ms >= 0 && ms <= maxDelayMs,
  ),
};

export function buildProxy(
  endpoint: Endpoint,
  { name, methods }: ServiceDefinition,
  options: ProxyOptions,
): object {
  checkOptions(`The proxy of ${name}`, options, {
    ...callOptionChecks,
    queue: aQueueName,
    interceptors: functions,
    outbox: aStore,
  });
  const outbox = options.outbox && hooksOf(options.outbox).outbox;
  if (outbox !== undefined && outbox.namespace !== endpoint.namespace.prefix) {
    throw new TypeError(`The proxy of ${name} and its outbox were opened in different namespaces.`);
  }
  const interceptors = [...endpoint.interceptors, ...(options.interceptors ?? [])];
  const [first, second] = interceptors;
  const { queue: service = name } = options;
  const defaults: CallSettings = {
    service,
    queue: endpoint.namespace.of(service),
    exchange: exchangeOf(endpoint.namespace, { kind: methods[0]?.kind, service }),
    interceptors,
    watcher: first && !second ? watchers.get(first) : undefined,
    timeoutMs: defaultTimeoutMs,
    signals: [],
    headers: {},
    waitForService: false,
    pack: endpoint.pack,
    streamWindow: 64,
    streamKeepAliveMs: 2000,
    retry: undefined,
    idempotencyKey: undefined,
    outbox,
    delayMs: 0,
  };
  const caller = Caller.of(endpoint);
  caller.expectCallsOf(methods);
  const blank = Object.fromEntries(methods.map((method) => [method.name, undefined]));
  return proxyLike(blank, {
    copyProxy,
    caller,
    methods,
    settings: applyOptions(defaults, options),
  });
}

export function copyProxy(proxy: object, options: CallOptions): object {
  const parts = isRecord(proxy) ? ProxyMark.partsOf(proxy) : undefined;
  if (parts === undefined && !(isRecord(proxy) && fakeMark in proxy)) {
    throw new TypeError(
      'withOptions() takes a proxy made by a generated create…Proxy function, or by fakeProxy().',
    );
  }
  if (parts !== undefined && parts.copyProxy !== copyProxy) return parts.copyProxy(proxy, options);
  checkOptions('withOptions()', options, callOptionChecks);
  if (parts === undefined) return markAsFake({ ...proxy });
  const { caller, methods, settings } = parts;
  return proxyLike(proxy, {
    copyProxy,
    caller,
    methods,
    settings: applyOptions(settings, options),
  });
}

/** `withOptions` takes such an object, and its options do nothing. */
export function markAsFake(methods: object): object {
  return Object.defineProperty(methods, fakeMark, { value: true });
}

function proxyLike(original: object, parts: ProxyParts): object {
  const { caller, methods, settings } = parts;
  const proxy = shallowCopy(original) as Record<string, unknown>;
  for (const method of methods) {
    const member = Object.hasOwn(proxy, method.name) ? proxy[method.name] : undefined;
    // What a test has stubbed on the original must not go out to the broker from its copy.
    const isRemote = typeof member === 'function' && ProxyMark.partsOf(member) !== undefined;
    if (member !== undefined && !isRemote) continue;
    const call =
      method.upload !== undefined
        ? (...args: unknown[]): unknown => caller.upload(settings, method, args)
        : method.kind === 'stream'
          ? (...args: unknown[]): unknown => caller.stream(settings, method, args)
          : (...args: unknown[]): unknown => caller.call(settings, method, args);
    proxy[method.name] = new ProxyMark(call, parts);
  }
  return new ProxyMark(proxy, parts);
}

function applyOptions(settings: CallSettings, options: CallOptions): CallSettings {
  if (options.delayMs !== undefined && settings.outbox === undefined) {
    throw new TypeError(
      `The option "delayMs" needs an outbox to keep the message. Create the proxy or publisher of ${settings.service} with { outbox }.`,
    );
  }
  return {
    service: settings.service,
    queue: settings.queue,
    exchange: settings.exchange,
    interceptors: settings.interceptors,
    watcher: settings.watcher,
    timeoutMs: options.timeoutMs ?? settings.timeoutMs,
    signals: options.signal ? [...settings.signals, options.signal] : settings.signals,
    headers: { ...settings.headers, ...options.headers },
    waitForService: options.waitForService ?? settings.waitForService,
    pack: options.pack ?? settings.pack,
    streamWindow: options.streamWindow ?? settings.streamWindow,
    streamKeepAliveMs: options.streamKeepAliveMs ?? settings.streamKeepAliveMs,
    retry: options.retry ? { ...options.retry } : settings.retry,
    idempotencyKey: options.idempotencyKey ?? settings.idempotencyKey,
    outbox: settings.outbox,
    delayMs: options.delayMs ?? settings.delayMs,
  };
}
