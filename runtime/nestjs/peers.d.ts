// What this folder uses of its optional peers, so that the package builds without them.
// `npm run test:nestjs` compiles the folder against their real types.

declare namespace Reflect {
  function getMetadata(key: string, target: object, member?: string): unknown;
  function getMetadataKeys(target: object): unknown[];
  function getOwnMetadata(key: string, target: object): unknown;
  function defineMetadata(key: string, value: unknown, target: object, member?: string): void;
}

declare module 'rxjs' {
  interface Observer<Value> {
    next(value: Value): void;
    error(error: unknown): void;
    complete(): void;
  }
  type Operator<From, To> = (source: Observable<From>) => Observable<To>;

  class Observable<Value> {
    constructor(produce: (observer: Observer<Value> & { readonly closed: boolean }) => () => void);
    subscribe(observer: Observer<Value>): { unsubscribe(): void };
    pipe<Next>(operator: Operator<Value, Next>): Observable<Next>;
  }
  function catchError<Value>(
    recover: (error: unknown) => Observable<Value>,
  ): Operator<Value, Value>;
  function defer<Value>(create: () => Promise<Value>): Observable<Value>;
  function isObservable(value: unknown): value is Observable<unknown>;
  function lastValueFrom(
    source: Observable<unknown>,
    config: { defaultValue: unknown },
  ): Promise<unknown>;
  function mergeAll<Value>(): Operator<Observable<Value>, Value>;
  function of<Value>(value: Value): Observable<Value>;
}

declare module '@nestjs/common' {
  type Type<Instance = unknown> = new (...args: never[]) => Instance;
  type InjectionToken = string | symbol | CallableFunction | NewableFunction;

  interface FactoryProvider {
    provide: InjectionToken;
    useFactory: (...dependencies: never[]) => unknown;
    inject?: (InjectionToken | { token: InjectionToken; optional: boolean })[];
  }
  type Provider = Type | FactoryProvider;
  interface DynamicModule {
    module: Type;
    global?: boolean;
    imports?: (Type | DynamicModule)[];
    providers?: Provider[];
    exports?: InjectionToken[];
  }
  interface ArgumentsHost {
    getType(): string;
    switchToHttp(): { getResponse<Response>(): Response };
  }

  class HttpException extends Error {
    getStatus(): number;
    getResponse(): string | object;
  }
  class ForbiddenException extends HttpException {}
  class ValidationPipe {}
  class Logger {
    constructor(context: string);
    debug(message: string): void;
    log(message: string): void;
    warn(message: string): void;
    error(message: string, stack?: string): void;
  }

  function Catch(...errors: Type[]): ClassDecorator;
  function Inject(token: InjectionToken): PropertyDecorator & ParameterDecorator;
  function Optional(): ParameterDecorator;
  function UseFilters(filter: Type): ClassDecorator;
}

declare module '@nestjs/core' {
  import type { InjectionToken, Type } from '@nestjs/common';

  interface ContextId {
    readonly payload?: unknown;
  }
  interface InstanceWrapper {
    readonly token: InjectionToken;
    readonly metatype: InjectionToken | null;
    readonly instance: unknown;
    readonly host?: Module;
    readonly isAlias: boolean;
    readonly isTransient: boolean;
    readonly isNotMetatype: boolean;
    isDependencyTreeStatic(): boolean;
    isDependencyTreeDurable(): boolean;
  }
  interface Module {
    readonly metatype: Type;
    readonly providers: Map<InjectionToken, InstanceWrapper>;
    readonly controllers: Map<InjectionToken, InstanceWrapper>;
    readonly injectables: Map<InjectionToken, InstanceWrapper>;
    distance: number;
  }

  const REQUEST: string;

  class ApplicationConfig {
    getGlobalGuards(): unknown[];
    getGlobalInterceptors(): unknown[];
    getGlobalPipes(): unknown[];
    getGlobalFilters(): unknown[];
    getGlobalRequestGuards(): InstanceWrapper[];
    getGlobalRequestInterceptors(): InstanceWrapper[];
    getGlobalRequestPipes(): InstanceWrapper[];
    getGlobalRequestFilters(): InstanceWrapper[];
  }
  class BaseExceptionFilter {}
  class ContextIdFactory {
    static create(): ContextId;
    static getByRequest(request: object): ContextId;
  }
  class HttpAdapterHost {
    readonly httpAdapter: { getHttpServer(): unknown } | undefined;
  }
  class ModuleRef {
    create(type: Type, contextId?: ContextId): Promise<unknown>;
    introspect(token: InjectionToken): { scope: number };
    registerRequestByContextId(request: unknown, contextId: ContextId): void;
    resolve(
      token: InjectionToken,
      contextId: ContextId | undefined,
      options: { strict: boolean },
    ): Promise<unknown>;
  }
  class ModulesContainer extends Map<string, Module> {}
}

declare module '@nestjs/core/router/request/request-constants.js' {
  const REQUEST_CONTEXT_ID: unique symbol;
}
