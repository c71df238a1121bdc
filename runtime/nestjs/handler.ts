// One call through Nest: hooks, guards, interceptors, pipes, the method, and filters for what it throws.

import { ForbiddenException, type Type } from '@nestjs/common';
import { BaseExceptionFilter, ContextIdFactory, type ContextId } from '@nestjs/core';
import { REQUEST_CONTEXT_ID } from '@nestjs/core/router/request/request-constants.js';
import {
  catchError,
  defer,
  isObservable,
  lastValueFrom,
  mergeAll,
  of,
  type Observable,
} from 'rxjs';
import type { MethodDefinition } from '../definition.js';
import type { InterceptedCall } from '../execution/types.js';
import { declarationOf } from '../rpc/wire/declared-errors.js';
import { AsyncScope } from '../support/async-scope.js';
import { oncePerMessage, type Logger } from '../support/logger.js';
import { CallContext, WrongTransportError } from './context.js';
import {
  enhancerKinds,
  moduleRefOf,
  nameOf,
  type Enhancers,
  type Source,
  type Wrapper,
} from './enhancers.js';
import { fromFilter, toRpcError } from './errors.js';
import { PacedStream } from './paced-stream.js';
import { Parameters, type Pipe } from './parameters.js';

/** The provider whose methods are called. */
export interface Target extends Source<object> {
  readonly sample: object;
  readonly wrapper: Wrapper;
  /** The decorated class. */
  readonly type: Type;
  /** Those whose decorators count. */
  readonly classes: readonly Type[];
  /** A factory makes it for each call, and may give a class with further decorators. */
  readonly mayBeOtherClass: boolean;
}

type Next = () => Observable<unknown>;
type Hook = (context: CallContext, next: Next) => unknown;

interface Filter {
  catch(error: unknown, context: CallContext): unknown;
}

interface Pipeline {
  readonly globalCount: number;
  readonly isScoped: boolean;
  readonly hooks: readonly Hook[];
  readonly guards: readonly Source<{ canActivate(context: CallContext): unknown }>[];
  readonly interceptors: readonly Source<{
    intercept(context: CallContext, next: { handle: Next }): unknown;
  }>[];
  readonly parameters: Parameters;
  /** The nearest first. */
  readonly filters: readonly Source<Filter>[];
}

interface Run {
  readonly pipeline: Pipeline;
  readonly context: CallContext;
  readonly scope: ContextId | undefined;
  /** Turns what the method returns into what the interceptors see. */
  readonly observe: (result: unknown) => Observable<unknown>;
  /** Has the listener call this function as the handler. */
  readonly start: (invoke: () => unknown) => Promise<unknown>;
}

const caughtKey = '__filterCatchExceptions__';
const httpDecorators = {
  __httpCode__: '@HttpCode()',
  __headers__: '@Header()',
  __redirect__: '@Redirect()',
  __renderTemplate__: '@Render()',
};

export class Handler {
  readonly #target: Target;
  readonly #method: MethodDefinition;
  readonly #enhancers: Enhancers;
  readonly #warnOnce: (message: string) => void;
  /** Those on the prototypes, since one that a constructor has bound has lost its metadata. */
  readonly #functions: object[];
  readonly #logger: Logger;
  /** For the classes that a request-scoped factory turns out to make. */
  readonly #byClass = new WeakMap<Type, Promise<Handler>>();
  #pipeline!: Pipeline;

  /** Throws if anything on the method cannot apply. */
  static async create(
    target: Target,
    method: MethodDefinition,
    enhancers: Enhancers,
    logger: Logger,
  ): Promise<Handler> {
    const handler = new Handler(target, method, enhancers, logger);
    await handler.#assemble();
    return handler;
  }

  private constructor(
    target: Target,
    method: MethodDefinition,
    enhancers: Enhancers,
    logger: Logger,
  ) {
    this.#target = target;
    this.#method = method;
    this.#enhancers = enhancers;
    this.#logger = logger;
    this.#warnOnce = oncePerMessage(logger, {});
    const holders = [target.type, ...target.classes].map(({ prototype }) => prototype as object);
    const members = [...holders, target.sample].map((each): unknown =>
      Reflect.get(each, method.name),
    );
    this.#functions = [...new Set(members)].filter((member) => typeof member === 'function');
  }

  run(call: InterceptedCall, start: Run['start']): unknown {
    if (this.#target.mayBeOtherClass) return this.#runAsItsClass(call, start);
    if (this.#pipeline.globalCount !== this.#enhancers.globalCount) {
      return this.#assemble().then(() => this.run(call, start));
    }
    const pipeline = this.#pipeline;
    const stream = this.#method.kind === 'stream' ? new PacedStream() : undefined;
    const run: Run = {
      pipeline,
      context: new CallContext(this.#target.type, this.#functions[0] as object, call),
      scope: pipeline.isScoped ? this.#openScope(call) : undefined,
      observe: (result) => (isObservable(result) ? result : (stream?.pull(result) ?? of(result))),
      start,
    };
    const outcome = this.#hooked(run, 0).pipe(
      catchError((error) => later(() => this.#filter(error, run))),
    );
    return stream?.read(outcome) ?? lastValueFrom(outcome, { defaultValue: undefined });
  }

  async #runAsItsClass(call: InterceptedCall, start: Run['start']): Promise<unknown> {
    const target = this.#target;
    let instance: object;
    try {
      instance = await target.get(this.#openScope(call));
    } catch (error) {
      throw this.#outgoing(error);
    }
    const type = (instance.constructor as Type | undefined) ?? Object;
    let handler = this.#byClass.get(type);
    if (handler === undefined) {
      const classes = [type, ...target.classes.filter((each) => !(instance instanceof each))];
      const isHeir = instance instanceof target.type;
      const sample = (isHeir ? type : target.type).prototype as object;
      const actual = { type: isHeir ? type : target.type, classes, sample, mayBeOtherClass: false };
      handler = Handler.create(
        { ...target, ...actual },
        this.#method,
        this.#enhancers,
        this.#logger,
      );
      this.#byClass.set(type, handler);
    }
    return (await handler).run(call, start);
  }

  async #assemble(): Promise<void> {
    const { type, classes, wrapper, isScoped } = this.#target;
    const enhancers = this.#enhancers;
    const { globalCount } = enhancers;
    const holders = [...classes, ...this.#functions];
    try {
      this.#refuseMisplacedDecorators();
      const pipes = await enhancers.around<Pipe>('pipe', holders, wrapper);
      const parameters = await Parameters.of(classes, this.#method, pipes, (declared) =>
        enhancers.of('pipe', declared, wrapper),
      );
      const guards: Pipeline['guards'] = await enhancers.around('guard', holders, wrapper);
      const interceptors: Pipeline['interceptors'] = await enhancers.around(
        'interceptor',
        holders,
        wrapper,
      );
      const filters = (await enhancers.around<Filter>('filter', holders, wrapper)).reverse();
      const sources = [...guards, ...interceptors, ...parameters.sources, ...filters];
      this.#pipeline = {
        globalCount,
        isScoped: isScoped || sources.some((source) => source.isScoped),
        hooks: enhancers.preRequestHooks as Hook[],
        guards,
        interceptors,
        parameters,
        filters,
      };
    } catch (cause) {
      const problem = (cause as Error).message;
      throw new TypeError(`${type.name}.${this.#method.name} cannot be served: ${problem}`, {
        cause,
      });
    }
  }

  #refuseMisplacedDecorators(): void {
    for (const [kind, { key }] of Object.entries(enhancerKinds)) {
      // That is where Nest's decorators put what they find on a property.
      if (Reflect.getMetadata(key, this.#target.sample) === undefined) continue;
      throw new TypeError(`its class has a ${kind} on a property. Make that property a method.`);
    }
    const { prototype } = this.#target.type as { prototype: object };
    // Likewise for `@SetMetadata`, whose roles a guard would then not find.
    if (!(this.#method.name in prototype) && Reflect.getMetadataKeys(prototype).length > 0) {
      throw new TypeError(
        'it is a property, and metadata on a property is lost. Make it a method.',
      );
    }
    const has = (key: string): boolean =>
      this.#functions.some((each) => Reflect.getMetadata(key, each) !== undefined);
    const [, misplaced] = Object.entries(httpDecorators).find(([key]) => has(key)) ?? [];
    const isAlsoRoute = has('path');
    if (misplaced && !isAlsoRoute) throw new TypeError(`${misplaced} is for HTTP routes only.`);
  }

  /** Makes the call the `REQUEST` of the providers that are made for it. */
  #openScope(call: InterceptedCall): ContextId {
    const { wrapper } = this.#target;
    const scope = ContextIdFactory.getByRequest(call);
    Object.defineProperty(call, REQUEST_CONTEXT_ID, { value: scope, configurable: true });
    const isDurable = wrapper.isDependencyTreeDurable() && scope.payload !== undefined;
    const request = isDurable ? scope.payload : Object.assign(call, scope.payload);
    moduleRefOf(wrapper).registerRequestByContextId(request, scope);
    return scope;
  }

  #hooked(run: Run, index: number): Observable<unknown> {
    const hook = run.pipeline.hooks[index];
    if (hook === undefined) return later(() => this.#guarded(run));
    return later(async () => await hook(run.context, () => this.#hooked(run, index + 1)));
  }

  async #guarded(run: Run): Promise<Observable<unknown>> {
    for (const source of run.pipeline.guards) {
      const answer = await (await source.get(run.scope)).canActivate(run.context);
      const allows = isObservable(answer)
        ? await lastValueFrom(answer, { defaultValue: false })
        : answer;
      if (!allows) throw new ForbiddenException('Forbidden resource');
    }
    return this.#intercepted(run, 0);
  }

  #intercepted(run: Run, index: number): Observable<unknown> {
    const source = run.pipeline.interceptors[index];
    if (source === undefined) return later(() => this.#invoke(run));
    const next = { handle: () => this.#intercepted(run, index + 1) };
    return later(async () => (await source.get(run.scope)).intercept(run.context, next));
  }

  async #invoke({ pipeline, context, scope, observe, start }: Run): Promise<Observable<unknown>> {
    const values = await pipeline.parameters.fill(context, scope);
    const instance = await this.#target.get(scope);
    const rpc = context.switchToRpc();
    // The interceptors outside are to see the arguments, and not this function.
    const restoreArguments = (): void => void (rpc.getContext().args = rpc.getData());
    const invoke = (): unknown => {
      restoreArguments();
      const method = Reflect.get(instance, this.#method.name) as () => unknown;
      return Reflect.apply(method, instance, values) as unknown;
    };
    try {
      return observe(await start(invoke));
    } finally {
      // An inbox answers a repeat without calling it.
      if (rpc.getContext().args[0] === invoke) restoreArguments();
    }
  }

  /** What a filter returns is the result, and what it throws is the error. Otherwise the error stands. */
  async #filter(error: unknown, run: Run): Promise<Observable<unknown>> {
    const filter = await this.#filterFor(error, run);
    const replace = (thrown: unknown): never => {
      const isForHttp =
        thrown instanceof WrongTransportError ||
        (thrown instanceof TypeError && filter instanceof BaseExceptionFilter);
      if (isForHttp && thrown !== error) {
        this.#warnOnce(
          `${nameOf(filter)} can only answer HTTP, so errors of ${this.#target.type.name}.${this.#method.name} pass it by. Have it rethrow unless host.getType() is "http".`,
        );
      }
      throw this.#outgoing(isForHttp ? error : fromFilter(thrown, error));
    };
    let answer: unknown;
    try {
      answer = await filter?.catch(error, run.context);
    } catch (thrown) {
      replace(thrown);
    }
    if (answer === undefined) throw this.#outgoing(error);
    return isObservable(answer) ? answer.pipe(catchError(replace)) : of(answer);
  }

  /** A declared error is part of the contract, and no business of a filter that catches everything. */
  async #filterFor(error: unknown, { pipeline, scope }: Run): Promise<Filter | undefined> {
    const isDeclared = declarationOf(this.#method, error) !== undefined;
    for (const source of pipeline.filters) {
      const filter = await source.get(scope);
      const types = (Reflect.getMetadata(caughtKey, filter.constructor) as Type[]) ?? [];
      const matches = (type: Type): boolean =>
        error instanceof type && !(isDeclared && type === Error);
      if (types.length === 0 ? !isDeclared : types.some(matches)) return filter;
    }
    return undefined;
  }

  #outgoing(error: unknown): unknown {
    return declarationOf(this.#method, error) === undefined ? toRpcError(error) : error;
  }
}

/** Runs `create` for each subscriber, in the present async context, which an interceptor may have set up. */
function later(create: () => Promise<unknown>): Observable<unknown> {
  const context = new AsyncScope();
  const created = defer(() => context.runInAsyncScope(create) as Promise<Observable<unknown>>);
  return created.pipe(mergeAll());
}
