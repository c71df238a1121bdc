import type { Endpoint } from '../../endpoint.js';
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
import type { CallOptions, ProxyOptions } from '../types.js';
import { areHeaders } from '../wire/request.js';
import { maxKeepAliveMs, minKeepAliveMs } from '../wire/stream.js';
import { Caller } from './caller.js';
import type { CallSettings } from './outgoing-call.js';

interface ProxyParts {
  readonly caller: Caller;
  readonly methods: readonly MethodDefinition[];
  readonly settings: CallSettings;
}

const defaultTimeoutMs = 30_000;
const partsByProxy = new WeakMap<object, ProxyParts>();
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
  endpoint: Endpoint,
  { name, methods }: ServiceDefinition,
  options: ProxyOptions,
): object {
  checkOptions(`The proxy of ${name}`, options, {
    ...callOptionChecks,
    queue: aQueueName,
    interceptors: functions,
  });
  const defaults: CallSettings = {
    service: options.queue ?? name,
    interceptors: [...endpoint.interceptors, ...(options.interceptors ?? [])],
    timeoutMs: defaultTimeoutMs,
    signals: [],
    headers: {},
    waitForService: false,
    pack: endpoint.pack,
    streamWindow: 64,
    streamKeepAliveMs: 2000,
  };
  const caller = Caller.of(endpoint);
  caller.expectCallsOf(methods);
  return proxyFor({ caller, methods, settings: applyOptions(defaults, options) });
}

export function copyProxy(proxy: object, options: CallOptions): object {
  const parts = partsByProxy.get(proxy);
  if (parts === undefined) {
    throw new TypeError('withOptions() takes a proxy made by a generated create…Proxy function.');
  }
  checkOptions('withOptions()', options, callOptionChecks);
  const copy = proxyFor({ ...parts, settings: applyOptions(parts.settings, options) });
  // What a test has stubbed on the proxy must not go out to the broker from its copy.
  for (const [name, member] of Object.entries(proxy)) {
    if (!remoteMethods.has(member as object)) copy[name] = member;
  }
  return copy;
}

function proxyFor(parts: ProxyParts): Record<string, unknown> {
  const { caller, methods, settings } = parts;
  const proxy = Object.fromEntries(
    methods.map((method) => {
      const call =
        method.kind === 'stream'
          ? (...args: unknown[]): unknown => caller.stream(settings, method, args)
          : (...args: unknown[]): unknown => caller.call(settings, method, args);
      remoteMethods.add(call);
      return [method.name, call];
    }),
  );
  partsByProxy.set(proxy, parts);
  return proxy;
}

function applyOptions(settings: CallSettings, options: CallOptions): CallSettings {
  return {
    ...settings,
    timeoutMs: options.timeoutMs ?? settings.timeoutMs,
    signals: options.signal ? [...settings.signals, options.signal] : settings.signals,
    headers: { ...settings.headers, ...options.headers },
    waitForService: options.waitForService ?? settings.waitForService,
    pack: options.pack ?? settings.pack,
    streamWindow: options.streamWindow ?? settings.streamWindow,
    streamKeepAliveMs: options.streamKeepAliveMs ?? settings.streamKeepAliveMs,
  };
}
