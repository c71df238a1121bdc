// What `@Exported` and `@Subscribed` leave on a class, and how a class makes sure that it is served.

import { Catch, Inject, Optional, UseFilters, type Type } from '@nestjs/common';
import type { InboxOption, ListenerOptions } from '../execution/types.js';
import type { Listener } from '../listener/types.js';
import { sharedByCopies } from '../support/copies.js';
import type { Rpc } from '../types.js';
import type { StoreOrToken } from './stores.js';
import { hostToken } from './tokens.js';

export interface Declaration {
  readonly decorator: 'Exported' | 'Subscribed';
  /** The generated function. */
  readonly start: (
    rpc: Rpc,
    handlers: object,
    options: ListenerOptions & InboxOption,
  ) => Promise<Listener>;
  readonly options: ListenerOptions & { readonly inbox?: StoreOrToken };
}

const declarationsKey = 'amqp-remoting:declarations';
const servedKey = 'amqp-remoting:served';

/** Every decorated class of the process. */
export const declaringClasses = sharedByCopies('nestDeclaringClasses', () => new Set<Type>());

export function declare(type: Type, declaration: Declaration): void {
  declaringClasses.add(type);
  if (declarationsOf(type).length === 0) insistOnBeingServed(type, declaration);
  // Decorators run from the bottom up.
  Reflect.defineMetadata(declarationsKey, [declaration, ...ownDeclarationsOf(type)], type);
}

/** A class's own replace those that it inherits for the same contract. */
export function declarationsOf(type: unknown): Declaration[] {
  if (typeof type !== 'function') return [];
  const own = ownDeclarationsOf(type);
  const inherited = declarationsOf(Object.getPrototypeOf(type));
  return [...inherited.filter(({ start }) => own.every((each) => each.start !== start)), ...own];
}

export function markAsServed(instance: object): void {
  Reflect.defineMetadata(servedKey, true, instance);
}

function ownDeclarationsOf(type: object): Declaration[] {
  return (Reflect.getOwnMetadata(declarationsKey, type) as Declaration[] | undefined) ?? [];
}

/**
 * Without `forRoot`, nothing of ours would run to say so. A required dependency would say it too
 * early: a unit test compiles the class alone, and never starts it.
 */
function insistOnBeingServed(type: Type, { decorator }: Declaration): void {
  const subject = `${type.name} is @${decorator}`;
  const unserved = (): Error =>
    new Error(`${subject}, but nothing serves it. Import RemotingModule.forRoot() in the app.`);

  // Nest makes a filter once, even for a request-scoped class. This one catches nothing.
  class Witness {
    constructor(readonly host: { readonly hasLookedForHandlers: boolean } | undefined) {
      if (!host?.hasLookedForHandlers) return;
      throw new Error(`${subject}, so its module cannot be loaded lazily. Import that module.`);
    }

    onModuleInit(): void {
      if (this.host === undefined) throw unserved();
    }

    catch(): void {}
  }
  Inject(hostToken)(Witness, undefined, 0);
  Optional()(Witness, undefined, 0);
  Catch(Witness)(Witness);
  UseFilters(Witness)(type);

  // Nest reads no decorators of what a factory returns, but does call its hooks.
  const prototype = type.prototype as object;
  const freeHook = ['onApplicationBootstrap', 'onModuleInit'].find((name) => !(name in prototype));
  if (freeHook === undefined) return;
  Object.defineProperty(prototype, freeHook, {
    configurable: true,
    writable: true,
    value(this: object): void {
      if (!Reflect.getOwnMetadata(servedKey, this)) throw unserved();
    },
  });
}
