import type { Endpoint, Sender } from '../../endpoint.js';
import type { CloseDeadlines } from '../../listener/closing.js';
import type { RpcError } from '../../support/rpc-error.js';
import { settlesBy } from '../../support/waiting.js';
import type { MethodDefinition } from '../../definition.js';
import { servedCall } from '../../execution/incoming-call.js';
import { exchangeOf } from '../topology.js';
import { encodeArguments } from '../wire/arguments.js';
import { asCallError } from '../wire/refused-values.js';
import { RequestBody } from '../wire/request.js';
import { interceptCall, rejectionWithStack } from './intercept-call.js';
import { Notice } from './notification.js';
import { OpenCalls } from './open-calls.js';
import { OutgoingCall, type CallerSide, type Route } from './outgoing-call.js';
import type { Settle } from './outgoing-message.js';
import { RemoteStream } from './remote-stream.js';
import { ServicePresence } from './service-presence.js';
import { StreamRequest } from './stream-request.js';
import { Transport } from './transport.js';
import { UnaryRequest } from './request.js';

/** Makes the calls of all the proxies of one endpoint. */
export class Caller implements Sender {
  readonly #endpoint: Endpoint;
  readonly #open = new OpenCalls();
  /** For notices, which have no reply queue to tell them what an outage took. */
  readonly #presence = new ServicePresence();
  readonly #side: CallerSide = { open: this.#open, obstacle: (call) => this.#obstacle(call) };
  #transport: Transport | undefined;
  #callsMade = 0;
  #closed = false;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
    endpoint.addSender(this);
    let wasConnected = true;
    endpoint.connection.observe(() => {
      const { connected } = endpoint.connection;
      if (connected && !wasConnected) this.#presence.brokerLostState();
      wasConnected = connected;
    });
  }

  /** Sets up the reply queue ahead of the first call. Whoever awaits no reply never has one. */
  prepare(methods: readonly MethodDefinition[]): void {
    if (!this.#endpoint.closing && !methods.every(isNotice))
      this.#transport ??= new Transport(this.#endpoint);
  }

  call(route: Route, method: MethodDefinition, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call = this.#create(route, method, args);
      this.#run(call, method, {
        resolve: (result) => {
          call.end();
          resolve(result);
        },
        reject: (error) => {
          call.end();
          // What an interceptor throws is the user's, and keeps its stack.
          // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors
          if (route.interceptors.length > 0) reject(error);
          else resolve(rejectionWithStack(error));
        },
      });
    });
  }

  stream(route: Route, method: MethodDefinition, args: unknown[]): AsyncIterable<unknown> {
    return new RemoteStream(() => {
      const call = this.#create(route, method, args);
      const items = new Promise((resolve, reject) => this.#run(call, method, { resolve, reject }));
      return { call, items, end: () => call.end() };
    });
  }

  async closeBy({ drain, end }: CloseDeadlines): Promise<void> {
    await this.#open.changes.until(
      () => this.#closed || this.#open.all.size === 0,
      drain - performance.now(),
    );
    this.#closed = true;
    this.#open.changes.changed();
    for (const call of this.#open.all) {
      const problem = `${this.#endpoint.name} closed before the call ended. Await calls before close(), or give it more time.`;
      call.abort(call.error('closed', problem, call.mayHaveRun));
    }
    this.#open.stop();
    if (this.#transport !== undefined) await settlesBy(end, this.#transport.close());
  }

  #create(route: Route, method: MethodDefinition, args: unknown[]): OutgoingCall {
    const { name, id, connection } = this.#endpoint;
    return new OutgoingCall(
      {
        side: 'client',
        kind: method.kind ?? 'call',
        id: `${id}-${++this.#callsMade}`,
        service: route.service,
        method: method.name,
        caller: name,
        userId: connection.userId,
        redelivered: false,
        args,
        // Only interceptors can change them.
        headers: route.interceptors.length > 0 ? { ...route.headers } : route.headers,
      },
      route,
      // Nobody waits for a notice to be handled, so it is not cut short with its sender's call.
      isNotice(method) ? undefined : servedCall(),
      this.#side,
    );
  }

  #run(call: OutgoingCall, method: MethodDefinition, settle: Settle): void {
    const { name, closing, limits } = this.#endpoint;
    try {
      // While draining, running handlers still get all that they need.
      if (this.#closed || (closing && servedCall() === undefined)) {
        throw call.error('closed', `${name} is closed. Call connect() again.`, false);
      }
      if (this.#open.all.size >= limits.maxPendingCalls) {
        throw this.#overloaded(call, `${this.#open.all.size} calls`, 'maxPendingCalls');
      }
      call.begin();
      if (call.route.interceptors.length === 0) return this.#send(call.id, call, method, settle);
      interceptCall(call, (id, each) => this.#send(id, call, method, each)).then(
        (result) => settle.resolve(result),
        (error) => settle.reject(error),
      );
    } catch (error) {
      settle.reject(error);
    }
  }

  /** Throws if it cannot be sent. */
  #send(id: string, call: OutgoingCall, method: MethodDefinition, settle: Settle): void {
    const { limits } = this.#endpoint;
    const { streamKeepAliveMs: keepAliveMs } = call.route;
    const isStream = method.kind === 'stream';
    let body: RequestBody;
    try {
      const params = encodeArguments(method, call.args, limits);
      const stream = isStream ? { keepAliveMs } : undefined;
      body = new RequestBody(
        isNotice(method) ? undefined : id,
        method,
        params,
        { headers: call.headers, stream },
        limits,
      );
    } catch (error) {
      throw asCallError(error, call, 'invalid_argument', call.mayHaveRun);
    }
    const { bytes } = this.#open;
    if (bytes > 0 && bytes + body.bytes > limits.maxPendingBytes) {
      throw this.#overloaded(call, `${bytes} bytes of calls`, 'maxPendingBytes');
    }
    call.hold(body.bytes);
    if (isNotice(method)) {
      const { publisher, connection } = this.#endpoint;
      return new Notice({
        id,
        call,
        method,
        body,
        settle,
        publisher,
        connection,
        presence: this.#presence,
      }).send();
    }
    const transport = (this.#transport ??= new Transport(this.#endpoint));
    const parts = { id, call, method, body, transport, settle };
    transport.start(isStream ? new StreamRequest(parts) : new UnaryRequest(parts));
  }

  #obstacle(call: OutgoingCall): string | undefined {
    const { connection, publisher } = this.#endpoint;
    if (connection.trouble !== undefined) return `${connection.trouble}.`;
    return isNotice(call) ? publisher.problem(exchangeOf(call)) : this.#transport?.problem;
  }

  #overloaded(call: OutgoingCall, amount: string, limit: string): RpcError {
    const { name, connection } = this.#endpoint;
    const cause = connection.trouble === undefined ? '' : `, and ${connection.trouble}`;
    const problem = `${name} has ${amount} pending${cause}. Slow down, or raise limits.${limit}.`;
    return call.error('overloaded', problem, call.mayHaveRun);
  }
}

function isNotice({ kind }: { readonly kind?: string }): boolean {
  return kind === 'oneway' || kind === 'event';
}
