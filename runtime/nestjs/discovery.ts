import type { Type } from '@nestjs/common';
import { REQUEST, type ApplicationConfig, type ModulesContainer } from '@nestjs/core';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Interceptor } from '../execution/types.js';
import { contractBehind } from '../owner.js';
import type { Logger } from '../support/logger.js';
import { functions } from '../support/options.js';
import type { Rpc } from '../types.js';
import {
  declarationsOf,
  declaringClasses,
  markAsServed,
  type Declaration,
} from './declarations.js';
import { Enhancers, sourceOf, type Wrapper } from './enhancers.js';
import { Handler, type Target } from './handler.js';
import { findStore, isToken } from './stores.js';

/** One decorator on one provider, checked and ready to start. */
export interface Service {
  /** The contract's name, unless it is a subscriber. */
  readonly exports: string | undefined;
  start(rpc: Rpc): Promise<void>;
}

const stubs = {
  Exported: { use: 'exportService', example: 'export…' },
  Subscribed: { use: 'subscribe', example: 'subscribe…' },
};

/** Throws if anything that is declared could not apply. It needs no broker. */
export async function findServices(
  modules: ModulesContainer,
  config: ApplicationConfig,
  logger: Logger,
): Promise<Service[]> {
  const wrappers = [...modules.values()]
    .flatMap(({ providers, controllers }) => [...providers.values(), ...controllers.values()])
    .filter(({ isAlias }) => !isAlias)
    // Of several tokens for one instance, the one that Nest made it for knows its enhancers.
    .sort((one, other) => Number(one.isNotMetatype) - Number(other.isNotMetatype));
  const services: Service[] = [];
  const seen = new Set<unknown>();
  let enhancers: Enhancers | undefined;
  for (const wrapper of wrappers) {
    const classes = classesOf(wrapper);
    const declaring = classes.find((type) => declarationsOf(type).length > 0);
    const identity = wrapper.isDependencyTreeStatic() ? (wrapper.instance ?? wrapper) : wrapper;
    if (declaring === undefined || seen.has(identity)) continue;
    seen.add(identity);
    enhancers ??= new Enhancers(modules, config);
    const target = await targetOf(wrapper, declaring, classes);
    for (const declaration of declarationsOf(declaring)) {
      services.push(await serviceOf(target, declaration, modules, enhancers, logger));
    }
  }
  warnOfHiddenClasses(wrappers, logger);
  return services;
}

/** It cannot be an error, since the class may belong to another application of this process. */
function warnOfHiddenClasses(wrappers: readonly Wrapper[], logger: Logger): void {
  const isOpaque = (wrapper: Wrapper): boolean =>
    wrapper.token !== REQUEST &&
    !wrapper.isDependencyTreeStatic() &&
    classesOf(wrapper).length === 0;
  if (!wrappers.some(isOpaque)) return;
  const provided = wrappers.flatMap(classesOf);
  const hidden = [...declaringClasses].filter(
    (type) => !provided.some((each) => isKindOf(each, type)),
  );
  if (hidden.length === 0) return;
  const names = [...new Set(hidden.map(({ name }) => name))].join(', ');
  logger.warn(
    {},
    `Nothing serves ${names}. If a request-scoped factory makes a decorated class, that class must be its token.`,
  );
}

function isKindOf(type: Type, parent: Type): boolean {
  return type === parent || type.prototype instanceof parent;
}

/** The class of what it provides, and its token if that is a decorated class of another family. */
function classesOf({ token, metatype, instance, isNotMetatype }: Wrapper): Type[] {
  const isObject = typeof instance === 'object' && instance !== null;
  const prototype = isObject ? (Object.getPrototypeOf(instance) as object | null) : null;
  const actual: unknown = isNotMetatype ? prototype?.constructor : metatype;
  const classes = typeof actual === 'function' ? [actual as Type] : [];
  const standsApart =
    declarationsOf(token).length > 0 && !classes.some((type) => isKindOf(type, token as Type));
  return standsApart ? [...classes, token as Type] : classes;
}

async function targetOf(wrapper: Wrapper, type: Type, classes: Type[]): Promise<Target> {
  if (wrapper.isTransient) {
    throw new TypeError(
      `${type.name} is transient, so it has no one instance to serve calls. Use the default scope, or Scope.REQUEST.`,
    );
  }
  const source = await sourceOf<object>(wrapper);
  if (!source.isScoped && source.sample !== undefined) markAsServed(source.sample);
  const sample = source.sample ?? (type.prototype as object);
  const mayBeOtherClass = source.isScoped && wrapper.isNotMetatype;
  return { ...source, sample, wrapper, type, classes, mayBeOtherClass };
}

async function serviceOf(
  target: Target,
  { decorator, start, options }: Declaration,
  modules: ModulesContainer,
  enhancers: Enhancers,
  logger: Logger,
): Promise<Service> {
  const subject = `@${decorator} on ${target.type.name}`;
  const { use, service } = contractBehind(start) ?? {};
  if (service === undefined || use !== stubs[decorator].use) {
    const { example } = stubs[decorator];
    throw new TypeError(`${subject} takes a generated ${example} function, not ${start.name}.`);
  }
  const handlers = new Map<string, Handler>();
  for (const method of service.methods) {
    const member: unknown = Reflect.get(target.sample, method.name);
    if (typeof member !== 'function' || member === Reflect.get({}, method.name)) continue;
    handlers.set(method.name, await Handler.create(target, method, enhancers, logger));
  }
  if (handlers.size === 0) {
    const names = service.methods.map(({ name }) => name).join(', ');
    throw new TypeError(`${subject} finds none of the methods of ${service.name}: ${names}.`);
  }

  const inbox = isToken(options.inbox)
    ? findStore(modules, options.inbox, `The inbox of ${subject}`)
    : options.inbox;

  // Nest's part runs as the innermost interceptor, so that a call which a guard or a pipe refuses
  // has not started. It then passes the listener the function to call.
  const { interceptors = [] } = options;
  functions(interceptors, 'interceptors');
  const throughNest: Interceptor = (call, next) =>
    (handlers.get(call.method) as Handler).run(call, (invoke) => next({ args: [invoke] }));
  const methods = service.methods
    .filter(({ name }) => handlers.has(name))
    .map(({ name, kind }) => [name, inbox && kind !== 'stream' ? runToItsEnd : run]);
  return {
    exports: decorator === 'Exported' ? service.name : undefined,
    async start(rpc) {
      const { name } = await start(rpc, Object.fromEntries(methods) as object, {
        ...options,
        inbox,
        interceptors: [...interceptors, throughNest],
      });
      logger.info({ listener: name }, `${target.type.name} serves ${name}.`);
    },
  };
}

function run(invoke: () => unknown): unknown {
  return invoke();
}

/** An Observable works only once it is subscribed to, which must be before the inbox commits. */
async function runToItsEnd(invoke: () => unknown): Promise<unknown> {
  const result = await invoke();
  return isObservable(result) ? lastValueFrom(result, { defaultValue: undefined }) : result;
}
