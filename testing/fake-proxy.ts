import { isPromise } from 'node:util/types';
import { servedCall } from '../runtime/execution/incoming-call.js';
import { isLazy } from '../runtime/execution/iterables.js';
import { markAsFake } from '../runtime/rpc/client/proxy.js';
import type { Implementation, Remote } from '../runtime/rpc/types.js';
import { isRecord } from '../runtime/support/options.js';
import { asEscapedInto } from '../runtime/support/rpc-error.js';

type Method = (...args: unknown[]) => unknown;

/** A proxy that needs no broker: it calls `methods`, and has no others. `withOptions` takes it. */
export function fakeProxy<Contract>(methods: Partial<Implementation<Contract>>): Remote<Contract> {
  if (!isRecord(methods) || isPromise(methods)) {
    throw new TypeError('fakeProxy() takes an object with the methods that the test needs.');
  }
  const members = methodNames(methods).map((name) => [
    name,
    // A Proxy, so that it is still the stub to sinon's or Jest's assertions.
    new Proxy(Reflect.get(methods, name) as Method, {
      apply: (method, _this, args: unknown[]) => remotely(() => method.apply(methods, args)),
    }),
  ]);
  return markAsFake(Object.fromEntries(members) as object) as Remote<Contract>;
}

/** Those of its classes too. It runs no getter. */
function methodNames(object: object): string[] {
  const parent = Object.getPrototypeOf(object) as object | null;
  const inherited = parent !== null && Object.getPrototypeOf(parent) !== null;
  const own = Object.entries(Object.getOwnPropertyDescriptors(object))
    .filter(([name, { value }]) => name !== 'constructor' && typeof value === 'function')
    .map(([name]) => name);
  return inherited ? [...methodNames(parent), ...own] : own;
}

/** Nothing tells a stream's method from another, so a promise can also be read as a stream. */
function remotely(call: () => unknown): unknown {
  let returned: unknown;
  const result = new Promise((resolve) => resolve((returned = call()))).catch(escape);
  if (isLazy(returned) && Symbol.asyncIterator in returned) return itemsOf(result);
  return Object.defineProperty(result, Symbol.asyncIterator, { value: () => itemsOf(result) });
}

async function* itemsOf(stream: Promise<unknown>): AsyncGenerator<unknown> {
  try {
    yield* (await stream) as AsyncIterable<unknown>;
  } catch (error) {
    escape(error);
  }
}

/** As from a real proxy, so that a handler which lets it through fails with `internal`. */
function escape(error: unknown): never {
  throw asEscapedInto(servedCall(), error);
}
