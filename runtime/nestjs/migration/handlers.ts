// Presents Nest's pattern handlers as a service. Each already has its guards, pipes, interceptors
// and filters around it.

import type { MethodDefinition, ServiceDefinition } from '../../definition.js';
import { currentCall } from '../../execution/current-call.js';
import type { Call } from '../../execution/types.js';
import { RequestError } from '../../rpc/request-task.js';
import { isError } from '../../support/is-error.js';
import { describeThrown, quote } from '../../support/logger.js';
import { Conditions } from '../../support/waiting.js';
import { HandlerErrors } from './errors.js';
import type { NestServerOptions } from './types.js';
import { asRecord, toWireForm } from './values.js';

export interface NestHandler {
  (payload: unknown, context: object): Promise<unknown>;
  isEventHandler?: boolean;
  next?: NestHandler;
}

interface Observable {
  subscribe(observer: {
    next(value: unknown): void;
    error(error: unknown): void;
    complete(): void;
  }): { unsubscribe(): void };
}

/** An Observable cannot be made to wait for its reader. */
const maxUnreadValues = 10_000;

/** What arrives is JSON already, and only has its depth checked. */
const codec = { encode: toWireForm, decode: toWireForm };

export function serviceOf(
  handlers: ReadonlyMap<string, NestHandler>,
  { service, streams = [], payload = 'params' }: NestServerOptions,
): { definition: ServiceDefinition; implementation: object } {
  const errors = new HandlerErrors();
  const methods: MethodDefinition[] = [];
  const implementation = Object.create(null) as Record<string, (params: unknown) => unknown>;
  for (const [name, handler] of handlers) {
    const kind = handler.isEventHandler ? 'oneway' : streams.includes(name) ? 'stream' : undefined;
    methods.push({
      name,
      signature: `${name}(payload)`,
      ...(kind && { kind }),
      params: [{ name: 'payload', ...codec }],
      takesParamsWhole: true,
      result: codec,
      throws: errors.declared,
    });
    implementation[name] = (params) => {
      const data = payload === 'argument' ? onlyArgument(params) : params;
      const values = run(handler, data, currentCall() as Call, kind === 'stream', errors);
      if (kind === 'stream') return values;
      return kind === 'oneway' ? untilEnd(values) : onlyResult(values, name);
    };
  }
  return { definition: { name: service, methods }, implementation };
}

function onlyArgument(params: unknown): unknown {
  if (!Array.isArray(params)) return params;
  if (params.length <= 1) return params[0];
  const problem = `it has ${params.length} arguments, and a handler under payload: "argument" takes one.`;
  throw new RequestError('invalid_argument', problem);
}

async function* run(
  handler: NestHandler,
  data: unknown,
  call: Call,
  isStream: boolean,
  errors: HandlerErrors,
): AsyncGenerator<unknown> {
  try {
    const returned = await handler(data, contextOf(call));
    for await (const value of isObservable(returned) ? read(returned, call.signal) : [returned]) {
      if (isStream && isAsyncIterable(value)) yield* unfiltered(value);
      else yield asRecord(value).data;
    }
  } catch (thrown) {
    throw errors.toSendable(thrown);
  }
}

/** No filter sees what an iterable throws, so that must not pass for a filter's reply. */
async function* unfiltered(items: AsyncIterable<unknown>): AsyncGenerator<unknown> {
  try {
    yield* items;
  } catch (thrown) {
    throw isError(thrown) ? thrown : new Error(describeThrown(thrown), { cause: thrown });
  }
}

async function untilEnd(values: AsyncIterable<unknown>): Promise<void> {
  for await (const value of values) void value;
}

async function onlyResult(values: AsyncIterable<unknown>, name: string): Promise<unknown> {
  const results: unknown[] = [];
  for await (const value of values) {
    if (results.push(value) === 1 && !isAsyncIterable(value)) continue;
    const problem = `the handler gave several values for one call. Have it give one, or list ${quote(name)} in the "streams" of nestServerOptions().`;
    throw new RequestError('invalid_result', problem);
  }
  return results[0];
}

async function* read(observable: Observable, signal: AbortSignal): AsyncGenerator<unknown> {
  const changes = new Conditions();
  const unread: unknown[] = [];
  let ending: { error?: unknown } | undefined;
  const end = (how: { error?: unknown }): void => {
    ending ??= how;
    changes.changed();
  };
  const onAbort = (): void => end({ error: signal.reason });
  signal.throwIfAborted();
  signal.addEventListener('abort', onAbort);
  const subscription = observable.subscribe({
    next: (value) => {
      if (ending !== undefined) return;
      if (unread.push(value) < maxUnreadValues) return changes.changed();
      const problem = `the handler's Observable got ${maxUnreadValues} values ahead of its reader. Return an async iterable, which waits.`;
      end({ error: new RequestError('too_large', problem) });
    },
    error: (error) => end({ error }),
    complete: () => end({}),
  });
  try {
    while (unread.length > 0 || ending === undefined) {
      if (unread.length > 0) yield unread.shift();
      else await changes.until(() => unread.length > 0 || ending !== undefined);
    }
    if ('error' in ending) throw ending.error;
  } finally {
    signal.removeEventListener('abort', onAbort);
    subscription.unsubscribe();
  }
}

function isObservable(value: unknown): value is Observable {
  return typeof (value as Partial<Observable> | null)?.subscribe === 'function';
}

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

/** The exporter acknowledges, so a handler that did so itself needs no change. */
const channel = { ack: (): void => {}, nack: refuseToSettle, reject: refuseToSettle };

function refuseToSettle(): never {
  throw new Error('Under nestServerOptions() a handler fails by throwing, not by nack or reject.');
}

/** What `@Ctx()` gives: the methods of Nest's `RmqContext`. */
function contextOf({ id, service, method, caller, userId, headers, redelivered }: Call): object {
  const message = {
    fields: { routingKey: service, redelivered },
    properties: { headers, correlationId: id, messageId: id, appId: caller, userId },
  };
  const args = [message, channel, method];
  return {
    getMessage: () => message,
    getChannelRef: () => channel,
    getPattern: () => method,
    getMetadata: () => headers,
    getArgs: () => args,
    getArgByIndex: (index: number) => args[index],
  };
}
