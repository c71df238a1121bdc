// The ES module and the CommonJS build of this folder may both be loaded, and so may two installed
// copies. So no token or metadata key is a class or a symbol of its own.

import type { Rpc } from '../types.js';

/** A generated `create…Proxy`, `create…Publisher` or `create…Queries` function. */
export type CreateProxy = (rpc: Rpc, options?: never) => object;

export const hostToken = 'RemotingModule.forRoot()';

/** The method by which the module has a server of `nestServerOptions` drain. */
export const stopServing = Symbol.for('amqp-remoting.v1.stopServing');

const namedTokensKey = 'amqp-remoting:proxy-tokens';

/** What `InjectRpc()` injects. */
export function getRpcToken(): string {
  return 'the Rpc of RemotingModule.forRoot()';
}

/** What `InjectProxy()` injects, for `overrideProvider` or `inject`. */
export function getProxyToken(create: CreateProxy, name?: string): CreateProxy | symbol {
  if (typeof create !== 'function') {
    throw new TypeError(
      `A proxy is named by its generated create… function, not by ${typeof create}. If that is what you passed, look for an import circle.`,
    );
  }
  if (name === undefined) return create;
  const known = Reflect.getOwnMetadata(namedTokensKey, create) as Map<string, symbol> | undefined;
  const tokens = known ?? new Map<string, symbol>();
  const token = tokens.get(name) ?? Symbol(`${create.name} named ${name}`);
  Reflect.defineMetadata(namedTokensKey, tokens.set(name, token), create);
  return token;
}
