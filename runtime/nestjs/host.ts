import type { Server, ServerResponse } from 'node:http';
import { Logger as NestLogger } from '@nestjs/common';
import type { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { isReady } from '../admin/readiness.js';
import { prepareToConnect, type ConnectOptions } from '../connect.js';
import { endpointOf, type Endpoint } from '../endpoint.js';
import { contractBehind } from '../owner.js';
import { describeThrown, type Logger } from '../support/logger.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import type { Rpc } from '../types.js';
import { findServices, type Service } from './discovery.js';
import { InjectedOutbox, isToken, type InjectedProxyOptions } from './stores.js';
import { hostToken, stopServing, type CreateProxy } from './tokens.js';

export const servingToken = 'the listeners of RemotingModule.forRoot()';
export const proxiesToken = 'the proxies of RemotingModule.forProxies()';

type Microservice = { [stopServing]?(): Promise<void> };
type Registry = { subscribe(next: (server: Microservice) => void): { unsubscribe(): void } };

/** How long the reply queue may take after connecting, before the start goes on without it. */
const settlingMs = 1000;

/**
 * The life of one application's `Rpc`. Nest closes nothing after a failed start, so it connects
 * as the last step of starting, unless something needs the broker before that.
 */
export class Host {
  readonly rpc: Rpc;
  /** The hooks of a second module, whose turn comes at the other end from this one's. */
  readonly servingHooks = {
    onApplicationBootstrap: (): Promise<void> =>
      (this.#starting ??= this.#orClose(() => this.#start())),
    onModuleDestroy: (): Promise<void> => this.#drain(),
    // HTTP requests have had their use of the outbox, and no provider has ended its pool yet.
    onApplicationShutdown: (): Promise<void> => this.#endpoint.closeStores(),
  };
  hasLookedForHandlers = false;
  readonly #endpoint: Endpoint;
  readonly #connect: () => Promise<void>;
  readonly #modules: ModulesContainer;
  readonly #config: ApplicationConfig;
  readonly #http: HttpAdapterHost;
  readonly #proxies: CreateProxy[] = [];
  readonly #outboxes: InjectedOutbox[] = [];
  readonly #responses = new Set<ServerResponse>();
  #services: Service[] = [];
  /** Each step is taken once, though a testing module and its application both run the hooks. */
  #finding: Promise<void> | undefined;
  #opening: Promise<void> | undefined;
  #starting: Promise<void> | undefined;

  constructor(
    options: ConnectOptions,
    modules: ModulesContainer,
    config: ApplicationConfig,
    http: HttpAdapterHost,
  ) {
    if (typeof options !== 'object' || options === null) {
      throw new TypeError('RemotingModule needs the options of connect(), such as { url }.');
    }
    this.#modules = modules;
    this.#config = config;
    this.#http = http;
    this.#takeTurns();
    const prepared = prepareToConnect({ ...options, logger: options.logger ?? nestLogger() });
    this.rpc = prepared.rpc;
    this.#endpoint = endpointOf(this.rpc);
    this.#connect = prepared.open;
    this.#endpoint.connection.onNeeded = () => void this.#openOnDemand();
  }

  createProxy(create: CreateProxy, options: InjectedProxyOptions | undefined): object {
    if (!/^create/.test(contractBehind(create)?.use ?? '')) {
      throw new TypeError(`forProxies() takes generated create… functions, not ${create.name}.`);
    }
    this.#proxies.push(create);
    if (!isToken(options?.outbox)) return create(this.rpc, options as never);
    const { prefix } = this.#endpoint.namespace;
    const outbox = new InjectedOutbox(this.#modules, options.outbox, create.name, prefix);
    this.#outboxes.push(outbox);
    return create(this.rpc, { ...options, outbox: outbox.store } as never);
  }

  async isReady(): Promise<boolean> {
    if (this.#opening === undefined) {
      await settlesBy(performance.now() + settlingMs, this.#openOnDemand());
    }
    return isReady(this.rpc);
  }

  onModuleInit(): Promise<void> {
    return (this.#finding ??= this.#orClose(async () => {
      for (const outbox of this.#outboxes) outbox.resolve();
      this.#services = await findServices(this.#modules, this.#config, this.#endpoint.logger);
      this.hasLookedForHandlers = true;
    }));
  }

  /** Nest has closed its HTTP server by now. */
  onApplicationShutdown(): Promise<void> {
    return this.rpc.close();
  }

  /**
   * Nest starts modules from the greatest distance to the least, and stops them the other way round.
   * No import can put a module after the root, so that takes a distance of our own choosing.
   */
  #takeTurns(): void {
    const modules = [...this.#modules.values()];
    if (modules.filter(({ providers }) => providers.has(hostToken)).length > 1) {
      throw new Error(
        'RemotingModule.forRoot() is imported more than once. It is global, so import it in the root module only.',
      );
    }
    for (const module of modules) {
      if (module.providers.has(hostToken)) module.distance = Infinity;
      if (module.providers.has(servingToken)) module.distance = -Infinity;
    }
  }

  async #start(): Promise<void> {
    const hasProxies = [...this.#modules.values()].some((each) => each.providers.has(proxiesToken));
    const isAllOverridden = hasProxies && this.#proxies.length + this.#services.length === 0;
    if (isAllOverridden && this.#opening === undefined) return;
    await this.#open();
    const starts = this.#services.map((service) => service.start(this.rpc));
    await Promise.allSettled(starts);
    await Promise.all(starts);
    if (this.#callsItself()) this.#watchHttp();
  }

  #open(): Promise<void> {
    return (this.#opening ??= this.#orClose(async () => {
      await this.#connect();
      const changes = new Conditions();
      const stop = this.rpc.onStateChange(() => changes.changed());
      await changes.until(() => this.rpc.state !== 'reconnecting', settlingMs);
      stop();
    }));
  }

  /** Whoever needed it learns only that it is closed, so the cause goes to the log. */
  async #openOnDemand(): Promise<void> {
    if (this.#opening !== undefined || this.#endpoint.closing) return;
    await this.#open().catch((error: unknown) => {
      this.#endpoint.logger.error({}, `Could not connect: ${describeThrown(error)}`);
    });
  }

  async #orClose(step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      await this.rpc.close(this.#endpoint.connection.connected ? {} : { timeoutMs: 0 });
      throw error;
    }
  }

  #callsItself(): boolean {
    const called = this.#proxies.map((create) => contractBehind(create)?.service.name);
    return this.#services.some(({ exports }) => exports !== undefined && called.includes(exports));
  }

  #watchHttp(): void {
    const server = this.#http.httpAdapter?.getHttpServer() as Server | undefined;
    server?.prependListener('request', (_request, response: ServerResponse) => {
      this.#responses.add(response);
      response.once('close', () => this.#responses.delete(response));
    });
  }

  /** HTTP requests in flight may yet call a service of this process, which so stays at hand for them. */
  async #drain(): Promise<void> {
    const answered = [...this.#responses].map(
      (response) => new Promise((resolve) => response.once('close', resolve)),
    );
    const migrating = this.#microservices().map(async (server) => await server[stopServing]?.());
    await Promise.all([this.#endpoint.stopServing(Promise.all(answered)), ...migrating]);
  }

  /** Nest closes their servers only after its providers. Early releases of Nest 11 do not list them. */
  #microservices(): Microservice[] {
    const servers: Microservice[] = [];
    const modules = this.#modules as { getRpcTargetRegistry?(): Registry };
    modules
      .getRpcTargetRegistry?.()
      .subscribe((server) => servers.push(server))
      .unsubscribe();
    return servers;
  }
}

export function nestLogger(): Logger {
  const logger = new NestLogger('Remoting');
  return {
    debug: (_fields, message) => logger.debug(message),
    info: (_fields, message) => logger.log(message),
    warn: (_fields, message) => logger.warn(message),
    error: ({ err }, message) => logger.error(message, (err as Partial<Error> | undefined)?.stack),
  };
}
