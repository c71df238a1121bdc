// Finds guards, interceptors, pipes and filters. Nest's ExternalContextCreator is of no use for
// that: it skips, without a word, those of a factory's class and the request-scoped global ones.

import type { Type } from '@nestjs/common';
import {
  ContextIdFactory,
  ModuleRef,
  type ApplicationConfig,
  type ContextId,
  type ModulesContainer,
} from '@nestjs/core';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;
export type Wrapper = NonNullable<ReturnType<NestModule['providers']['get']>>;

/** Gives a provider or an enhancer, which may be a new one for each call. */
export interface Source<Instance> {
  readonly isScoped: boolean;
  /** The instance, or as much as is known of it before a call. */
  readonly sample: object | undefined;
  readonly get: (scope: ContextId | undefined) => Instance | Promise<Instance>;
}

export const enhancerKinds = {
  guard: { key: '__guards__', method: 'canActivate', plural: 'Guards' },
  interceptor: { key: '__interceptors__', method: 'intercept', plural: 'Interceptors' },
  pipe: { key: '__pipes__', method: 'transform', plural: 'Pipes' },
  filter: { key: '__exceptionFilters__', method: 'catch', plural: 'Filters' },
} as const;

export type EnhancerKind = keyof typeof enhancerKinds;

/** Nest's `Scope.REQUEST`. */
const requestScope = 2;

export class Enhancers {
  readonly #config: ApplicationConfig;
  /** Each is made once for its module, as Nest would. */
  readonly #made = new Map<NestModule, Map<Type, Source<unknown>>>();

  constructor(modules: ModulesContainer, config: ApplicationConfig) {
    this.#config = config;
    for (const { providers } of modules.values()) providers.forEach(refuseIfHalfMade);
  }

  /** It grows if `app.useGlobalGuards` or its like is called late. */
  get globalCount(): number {
    const config = this.#config;
    return (
      config.getGlobalGuards().length +
      config.getGlobalInterceptors().length +
      config.getGlobalPipes().length +
      config.getGlobalFilters().length +
      this.preRequestHooks.length
    );
  }

  /** Those of a microservice, since Nest 12. */
  get preRequestHooks(): unknown[] {
    const config = this.#config as { getGlobalPreRequestHooks?: () => unknown[] };
    return config.getGlobalPreRequestHooks?.() ?? [];
  }

  /** The global ones, and then those that decorate `holders`. */
  async around<Instance>(
    kind: EnhancerKind,
    holders: readonly object[],
    owner: Wrapper,
  ): Promise<Source<Instance>[]> {
    const { key, plural } = enhancerKinds[kind];
    const globals: unknown[] = this.#config[`getGlobal${plural}`]();
    const scopedGlobals: Wrapper[] = this.#config[`getGlobalRequest${plural}`]();
    const declared = holders.flatMap((holder) => (Reflect.getMetadata(key, holder) as []) ?? []);
    return [
      // A global's factory may return nothing, to switch it off.
      ...(await this.of<Instance>(kind, globals.filter(Boolean), owner)),
      ...(await Promise.all(scopedGlobals.map((wrapper) => sourceOf<Instance>(wrapper)))),
      ...(await this.of<Instance>(kind, declared, owner)),
    ];
  }

  /** Each of `declared` is a class or an instance. */
  async of<Instance>(
    kind: EnhancerKind,
    declared: readonly unknown[],
    owner: Wrapper,
  ): Promise<Source<Instance>[]> {
    const { method } = enhancerKinds[kind];
    const sources = [];
    for (const each of declared) {
      const isClass = typeof each === 'function' && !(method in each);
      const source = isClass ? await this.#ofClass(each as Type, owner) : fixed(each);
      if (!source.isScoped && typeof Reflect.get(source.sample ?? {}, method) !== 'function') {
        throw new TypeError(`its ${kind} ${nameOf(each)} has no ${method}().`);
      }
      sources.push(source);
    }
    return sources as Source<Instance>[];
  }

  async #ofClass(type: Type, owner: Wrapper): Promise<Source<unknown>> {
    const module = owner.host as NestModule;
    const made = this.#made.get(module) ?? new Map<Type, Source<unknown>>();
    const known = module.injectables.get(type);
    const source = made.get(type) ?? (await (known ? sourceOf(known) : create(type, owner)));
    this.#made.set(module, made.set(type, source));
    return source;
  }
}

export async function sourceOf<Instance>(wrapper: Wrapper): Promise<Source<Instance>> {
  const resolve = (scope: ContextId | undefined): Promise<Instance> =>
    moduleRefOf(wrapper).resolve(wrapper.token, scope, { strict: true }) as Promise<Instance>;
  if (!wrapper.isDependencyTreeStatic()) {
    const sample = wrapper.isNotMetatype
      ? undefined
      : ((wrapper.metatype as Type).prototype as object);
    return { isScoped: true, sample, get: resolve };
  }
  if (wrapper.isTransient) return fixed(await resolve(ContextIdFactory.create()));
  return fixed(wrapper.instance as Instance);
}

export function moduleRefOf({ host }: Wrapper): ModuleRef {
  return host?.providers.get(ModuleRef)?.instance as ModuleRef;
}

export function nameOf(enhancer: unknown): string {
  return typeof enhancer === 'function' ? enhancer.name : String(enhancer?.constructor?.name);
}

function fixed<Instance>(instance: Instance): Source<Instance> {
  const sample = Object(instance) === instance ? (instance as object) : undefined;
  return { isScoped: false, sample, get: () => instance };
}

/** For an enhancer that Nest has not heard of, since a factory made the provider. */
async function create(type: Type, owner: Wrapper): Promise<Source<unknown>> {
  const moduleRef = moduleRefOf(owner);
  if (!needsRequest(type, moduleRef)) return fixed(await moduleRef.create(type));
  const get = (scope: ContextId | undefined): Promise<unknown> => moduleRef.create(type, scope);
  return { isScoped: true, sample: type.prototype as object, get };
}

function needsRequest(type: Type, moduleRef: ModuleRef): boolean {
  type Token = Type & { forwardRef?: () => Type };
  const read = <Value>(key: string): Value | undefined => Reflect.getMetadata(key, type) as Value;
  const tokens = [...(read<Token[]>('design:paramtypes') ?? [])];
  for (const { index, param } of read<{ index: number; param: Token }[]>('self:paramtypes') ?? []) {
    tokens[index] = param;
  }
  tokens.push(
    ...(read<{ type: Token }[]>('self:properties_metadata') ?? []).map(({ type }) => type),
  );
  const isScoped = (token: Token): boolean => {
    try {
      return Number(moduleRef.introspect(token.forwardRef?.() ?? token).scope) === requestScope;
    } catch {
      // It is optional, or else creating the enhancer says what is missing.
      return false;
    }
  };
  return read<{ scope?: number }>('scope:options')?.scope === requestScope || tokens.some(isScoped);
}

/** Nest 11 registers such a global without ever running its constructor. */
function refuseIfHalfMade(wrapper: Wrapper): void {
  const [token] =
    /^APP_(GUARD|INTERCEPTOR|PIPE|FILTER)\b/.exec(
      typeof wrapper.token === 'string' ? wrapper.token : '',
    ) ?? [];
  if (token === undefined || wrapper.isDependencyTreeStatic()) return;
  throw new TypeError(
    `The ${token} ${nameOf(wrapper.metatype)} depends on a request-scoped provider. Give it scope: Scope.REQUEST.`,
  );
}
