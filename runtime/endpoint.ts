import { randomBytes } from 'node:crypto';
import { Connection } from './connection/connection.js';
import type { Login } from './connection/login.js';
import type { QueueType, RpcState } from './connection/types.js';
import type { Limits } from './limits.js';
import { closeDeadlines, type CloseDeadlines } from './listener/closing.js';
import { QueueListener } from './listener/queue-listener.js';
import type { ListenerRequest } from './listener/settings.js';
import type { Listener } from './listener/types.js';
import { SharedPublisher } from './publisher/shared-publisher.js';
import type { MethodDefinition } from './definition.js';
import type { Logger } from './support/logger.js';
import { libraryError } from './support/rpc-error.js';
import { StateWatch } from './support/state-watch.js';
import { settlesBy } from './support/waiting.js';

export interface EndpointSettings {
  readonly name: string;
  readonly login: Login;
  readonly declares: boolean;
  readonly logger: Logger;
  readonly limits: Limits;
  readonly queueType: QueueType;
  readonly connectTimeoutMs: number;
  readonly closeTimeoutMs: number;
}

/** Something that publishes, and so must finish after the handlers that may use it. */
export interface Sender {
  closeBy(deadlines: CloseDeadlines): Promise<void>;
}

/** `methods` are those that an exporter implements. */
type EndpointRequest = ListenerRequest & { readonly methods?: readonly MethodDefinition[] };

/** What one `connect()` owns: its connections, its listeners and its senders. */
export class Endpoint {
  readonly id = randomId();
  readonly name: string;
  readonly logger: Logger;
  readonly queueType: QueueType;
  readonly stateWatch: StateWatch<RpcState>;
  /** For publishing. Listeners have their own, since the broker throttles whole connections. */
  readonly connection: Connection;
  readonly publisher: SharedPublisher;
  readonly #settings: EndpointSettings;
  readonly #listeners = new Map<string, QueueListener>();
  readonly #senders: Sender[] = [];
  /** By role. Listeners that reply are apart from those that an alarm must not block. */
  readonly #consuming = new Map<string, Connection>();
  /** One that has yet to connect for the first time is not reconnecting. */
  readonly #connections = new Set<Connection>();
  readonly #dependencies: (() => boolean)[] = [];
  readonly #requests = new WeakMap<Listener, EndpointRequest>();
  /** Runs beside the start of each listener. */
  onListen: (timeoutMs: number) => Promise<void> = () => Promise.resolve();
  #limits: Limits;
  #closing: Promise<void> | undefined;
  #closeBy = Infinity;
  #closed = false;

  constructor(settings: EndpointSettings) {
    this.#settings = settings;
    this.name = settings.name;
    this.logger = settings.logger;
    this.queueType = settings.queueType;
    this.stateWatch = new StateWatch(() => this.state, this.logger);
    this.#limits = settings.limits;
    this.connection = this.#createConnection('calls');
    this.publisher = new SharedPublisher(this.connection, this.logger);
  }

  get limits(): Limits {
    return this.#limits;
  }

  get listeners(): ReadonlyMap<string, QueueListener> {
    return this.#listeners;
  }

  get closing(): boolean {
    return this.#closing !== undefined;
  }

  get state(): RpcState {
    if (this.closing) return this.#closed ? 'closed' : 'closing';
    const connections = [...this.#connections];
    if (connections.some(({ connected }) => !connected)) return 'reconnecting';
    if (connections.some(({ blocked }) => blocked)) return 'blocked';
    return this.#dependencies.every((works) => works()) ? 'connected' : 'reconnecting';
  }

  /** Connects for publishing, waiting for the broker up to `waitMs`. */
  async open(waitMs: number): Promise<void> {
    const { login } = this.#settings;
    void login.keepRefreshing(this.logger, (secret) => {
      for (const connection of this.#connections) connection.updateSecret(secret);
    });
    await this.connection.open(waitMs).catch((error: unknown) => {
      login.stop();
      throw error;
    });
  }

  /** The state is `connected` only while `works`. Update `stateWatch` when that changes. */
  dependOn(works: () => boolean): void {
    this.#dependencies.push(works);
  }

  /** A new name for a queue of this endpoint's own, in a form that permissions can match. */
  privateQueueName(kind: string): string {
    return `rpc.${kind}.${this.name.replace(/[^\w-]/g, '_').slice(0, 100)}.${randomId()}`;
  }

  requestOf(listener: Listener): EndpointRequest {
    return this.#requests.get(listener) as EndpointRequest;
  }

  addSender(sender: Sender): void {
    this.#senders.push(sender);
  }

  /** Resolves once the listener consumes. */
  async listen(request: EndpointRequest): Promise<Listener> {
    if (this.closing) {
      throw libraryError('closed', `${this.name} is closed. Call connect() again to serve.`);
    }
    const name = this.#listenerName(request);
    const listener = new QueueListener({
      ...request,
      name,
      connection: this.#consumingConnection(request.replies ? 'serving' : 'listening'),
      publishing: this.connection,
      publisher: this.publisher,
      logger: this.logger,
      closeTimeoutMs: this.#settings.closeTimeoutMs,
      onClosed: () => this.#listeners.delete(name),
    });
    this.#listeners.set(name, listener);
    this.#requests.set(listener, request);
    const { connectTimeoutMs } = this.#settings;
    await Promise.all([listener.started(connectTimeoutMs), this.onListen(connectTimeoutMs)]);
    return listener;
  }

  close(timeoutMs = this.#settings.closeTimeoutMs): Promise<void> {
    const deadlines = closeDeadlines(timeoutMs);
    // A second close with a shorter limit, as on a second signal, hurries the first along.
    if (this.#closing === undefined || (deadlines.end < this.#closeBy && !this.#closed)) {
      this.#closeBy = deadlines.end;
      this.#closing = this.#drain(deadlines);
    }
    this.stateWatch.update();
    return this.#closing;
  }

  async #drain(deadlines: CloseDeadlines): Promise<void> {
    await Promise.all([...this.#listeners.values()].map((listener) => listener.closeBy(deadlines)));
    await Promise.all(this.#senders.map((sender) => sender.closeBy(deadlines)));
    await settlesBy(deadlines.end, this.publisher.stop());
    const connections = [this.connection, ...this.#consuming.values()];
    const closing = connections.map((connection) => connection.close(deadlines.end));
    this.#settings.login.stop();
    await Promise.all(closing);
    this.#closed = true;
    this.stateWatch.update();
  }

  #listenerName({ options: { name }, defaultName }: ListenerRequest): string {
    if (name !== undefined && this.#listeners.has(name)) {
      throw new TypeError(`A listener named "${name}" exists already. Choose another name.`);
    }
    let free = name ?? defaultName;
    for (let copy = 2; this.#listeners.has(free); copy++) free = `${defaultName}-${copy}`;
    return free;
  }

  #consumingConnection(role: string): Connection {
    let connection = this.#consuming.get(role);
    if (connection === undefined) {
      this.#consuming.set(role, (connection = this.#createConnection(role)));
      void connection.keepOpening();
    }
    return connection;
  }

  #createConnection(role: string): Connection {
    const connection = new Connection({
      label: `${this.name} (${role})`,
      login: this.#settings.login,
      declares: this.#settings.declares,
      timeoutMs: this.#settings.connectTimeoutMs,
      logger: this.logger,
      onSizeLimit: (maxBytes) => {
        const maxMessageBytes = Math.min(maxBytes, this.#limits.maxMessageBytes);
        this.#limits = { ...this.#limits, maxMessageBytes };
      },
    });
    connection.observe(() => {
      if (connection.connected) this.#connections.add(connection);
      this.stateWatch.update();
    });
    return connection;
  }
}

function randomId(): string {
  return randomBytes(8).toString('hex');
}
