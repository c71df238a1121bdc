import { Inject, type Type } from '@nestjs/common';
import type { SubscribeOptions } from '../events/types.js';
import type { Listener } from '../listener/types.js';
import type { ExportOptions } from '../rpc/types.js';
import { isRecord } from '../support/options.js';
import type { Rpc } from '../types.js';
import { declare, type Declaration } from './declarations.js';
import { markAsArgument } from './parameters.js';
import { checkStoreOption, type StoreOrToken } from './stores.js';
import { getProxyToken, getRpcToken, type CreateProxy } from './tokens.js';

/** Only names are compared, since decorators may add parameters. `implements` compares the rest. */
type ClassWith<Handlers> = abstract new (...args: never[]) => {
  [Name in keyof Handlers]: (...args: never[]) => unknown;
};

type WithInjectedInbox<Options> = Options extends unknown
  ? Omit<Options, 'inbox'> & { inbox?: StoreOrToken }
  : never;

type Pipe = { transform(value: never, metadata: never): unknown };

/** Serves a contract with this provider or controller. It takes a generated `export…` function. */
export function Exported<Handlers>(
  exportService: (rpc: Rpc, implementation: Handlers, options?: ExportOptions) => Promise<Listener>,
  options: WithInjectedInbox<ExportOptions> = {},
): (type: ClassWith<Handlers>) => void {
  return declaring('Exported', exportService, options);
}

/** Gives events to the methods of their names. It takes a generated `subscribe…` function. */
export function Subscribed<Handlers, Options extends SubscribeOptions = SubscribeOptions>(
  subscribe: (rpc: Rpc, handlers: Handlers, options: Options) => Promise<Listener>,
  // Only the generated function says what the options are. NoInfer would need TypeScript 5.4.
  options: WithInjectedInbox<[Options][Options extends unknown ? 0 : never]>,
): (type: ClassWith<Handlers>) => void {
  return declaring('Subscribed', subscribe, options ?? {});
}

/** Gives an argument pipes of its own. Like any decorator, it also has its class recorded for them. */
export function Arg(...pipes: (Pipe | Type<Pipe>)[]): ParameterDecorator {
  return (prototype, method, index) => markAsArgument(prototype, String(method), index, pipes);
}

/** Injects a proxy that `RemotingModule.forProxies` provides. */
export function InjectProxy(
  create: CreateProxy,
  name?: string,
): PropertyDecorator & ParameterDecorator {
  return Inject(getProxyToken(create, name));
}

/** Injects the application's `Rpc`. The module closes it. */
export function InjectRpc(): PropertyDecorator & ParameterDecorator {
  return Inject(getRpcToken());
}

function declaring(
  decorator: Declaration['decorator'],
  start: unknown,
  options: unknown,
): (type: unknown) => void {
  return (type) => {
    if (typeof type !== 'function') throw new TypeError(`@${decorator} goes on a class.`);
    if (typeof start !== 'function') {
      throw new TypeError(
        `@${decorator} on ${type.name} takes a generated function, not ${typeof start}. If that is what you passed, look for an import circle.`,
      );
    }
    if (!isRecord(options)) {
      throw new TypeError(`The options of @${decorator} on ${type.name} must be an object.`);
    }
    checkStoreOption(options, 'inbox', `@${decorator} on ${type.name}`);
    declare(type as Type, { decorator, start: start as Declaration['start'], options });
  };
}
