// The options `inbox` and `outbox` are written before any provider exists, so they may be tokens.

import type { InjectionToken } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { ProxyOptions } from '../rpc/types.js';
import { hooksOf, isStore, type MessageStore, type Outbox } from '../store.js';

/** What `openPostgres` resolves with, or the token of a provider that gives it. */
export type StoreOrToken = MessageStore | InjectionToken;

export type InjectedProxyOptions = Omit<ProxyOptions, 'outbox'> & { outbox?: StoreOrToken };

export function isToken(value: unknown): value is InjectionToken {
  return ['string', 'symbol', 'function'].includes(typeof value);
}

/** An import circle makes a token undefined, which must not pass for doing without a store. */
export function checkStoreOption(options: object, name: 'inbox' | 'outbox', owner: string): void {
  const value: unknown = Reflect.get(options, name);
  if (!(name in options) || isToken(value) || isStore(value)) return;
  const hint = value === undefined ? ' It is undefined, so look for an import circle.' : '';
  throw new TypeError(
    `The ${name} of ${owner} must be what openPostgres() resolves with, or its injection token.${hint}`,
  );
}

/** Looks in every module, since the one that `forProxies` makes can import none of the user's. */
export function findStore(
  modules: ModulesContainer,
  token: InjectionToken,
  subject: string,
): MessageStore {
  const refusal = (problem: string): TypeError => {
    const name = typeof token === 'function' ? token.name : String(token);
    return new TypeError(`${subject} is the token ${name}, ${problem}`);
  };
  const wrappers = [...modules.values()].flatMap(({ providers }) => providers.get(token) ?? []);
  if (wrappers.length === 0) throw refusal('which no module provides.');
  if (wrappers.some((each) => each.isTransient || !each.isDependencyTreeStatic()))
    throw refusal('whose provider is transient or request-scoped. Use the default scope.');
  const [store, ...others] = new Set(wrappers.map(({ instance }) => instance));
  if (others.length > 0)
    throw refusal('which several modules provide. Provide it once, or give each its own token.');
  if (isStore(store)) return store;
  throw refusal('whose provider has not given what openPostgres() resolves with.');
}

/** Stands in for an outbox whose provider Nest may make after the proxy. */
export class InjectedOutbox implements Outbox {
  readonly namespace: string;
  readonly store: MessageStore = { '~hooks': { outbox: this } };
  readonly #find: () => MessageStore;
  readonly #subject: string;
  #found: Outbox | undefined;

  constructor(modules: ModulesContainer, token: InjectionToken, proxy: string, namespace: string) {
    this.namespace = namespace;
    this.#subject = `The outbox of ${proxy}`;
    this.#find = () => findStore(modules, token, this.#subject);
  }

  /** Throws if the token is wrong. */
  resolve(): Outbox {
    const outbox = this.#found ?? hooksOf(this.#find()).outbox;
    if (outbox.namespace !== this.namespace)
      throw new TypeError(`${this.#subject} was opened in another namespace.`);
    return (this.#found = outbox);
  }

  async write(...message: Parameters<Outbox['write']>): Promise<void> {
    await this.resolve().write(...message);
  }
}
