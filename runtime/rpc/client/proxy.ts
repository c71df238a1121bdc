import {
  aBoolean,
  aDuration,
  aQueueName,
  aSignal,
  checkOptions,
  expecting,
  functions,
  integerBetween,
} from '../../support/options.js';
import type { MethodDefinition, ServiceDefinition } from '../../definition.js';
import type { CallOptions, Interceptor, ProxyOptions } from '../types.js';
import { areHeaders } from '../wire/request.js';
import { maxKeepAliveMs, minKeepAliveMs } from '../wire/stream.js';
import type { Caller } from './caller.js';
import type { Route } from './outgoing-call.js';

/** What `connect` sets for all its proxies. */
export interface SharedOptions {
  readonly interceptors: readonly Interceptor[];
  readonly pack: boolean;
}

interface Origin {
  readonly caller: Caller;
  readonly methods: readonly MethodDefinition[];
  readonly route: Route;
}

const defaultTimeoutMs = 30_000;
const origins = new WeakMap<object, Origin>();
const remoteMethods = new WeakSet<object>();

const callOptionChecks = {
  timeoutMs: aDuration,
  signal: aSignal,
  headers: expecting('a plain object whose values are strings', areHeaders),
  waitForService: aBoolean,
  pack: aBoolean,
  streamWindow: integerBetween(1, 10_000),
  streamKeepAliveMs: integerBetween(minKeepAliveMs, maxKeepAliveMs),
};

export function buildProxy(
  caller: Caller,
  { name, methods }: ServiceDefinition,
  options: ProxyOptions,
  shared: SharedOptions,
): object {
  checkOptions(`The proxy of ${name}`, options, {
    ...callOptionChecks,
    queue: aQueueName,
    interceptors: functions,
  });
  const defaults: Route = {
    service: options.queue ?? name,
    interceptors: [...shared.interceptors, ...(options.interceptors ?? [])],
    timeoutMs: defaultTimeoutMs,
    signals: [],
    headers: {},
    waitForService: false,
    pack: shared.pack,
    streamWindow: 64,
    streamKeepAliveMs: 2000,
  };
  caller.prepare(methods);
  return proxyFor({ caller, methods, route: applyOptions(defaults, options) });
}

export function copyProxy(proxy: object, options: CallOptions): object {
  const origin = origins.get(proxy);
  if (origin === undefined) {
    throw new TypeError('withOptions() takes a proxy made by a generated create…Proxy function.');
  }
  checkOptions('withOptions()', options, callOptionChecks);
  const copy = proxyFor({ ...origin, route: applyOptions(origin.route, options) });
  // What a test has stubbed on the proxy must not go out to the broker from its copy.
  for (const [name, member] of Object.entries(proxy)) {
    if (!remoteMethods.has(member as object)) copy[name] = member;
  }
  return copy;
}

function proxyFor(origin: Origin): Record<string, unknown> {
  const { caller, methods, route } = origin;
  const proxy = Object.fromEntries(
    methods.map((method) => {
      const call =
        method.kind === 'stream'
          ? (...args: unknown[]): unknown => caller.stream(route, method, args)
          : (...args: unknown[]): unknown => caller.call(route, method, args);
      remoteMethods.add(call);
      return [method.name, call];
    }),
  );
  origins.set(proxy, origin);
  return proxy;
}

function applyOptions(route: Route, options: CallOptions): Route {
  return {
    ...route,
    timeoutMs: options.timeoutMs ?? route.timeoutMs,
    signals: options.signal ? [...route.signals, options.signal] : route.signals,
    headers: { ...route.headers, ...options.headers },
    waitForService: options.waitForService ?? route.waitForService,
    pack: options.pack ?? route.pack,
    streamWindow: options.streamWindow ?? route.streamWindow,
    streamKeepAliveMs: options.streamKeepAliveMs ?? route.streamKeepAliveMs,
  };
}
