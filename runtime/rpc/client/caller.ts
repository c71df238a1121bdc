import type { Endpoint, Sender } from '../../endpoint.js';
import type { CloseDeadlines } from '../../listener/close-deadlines.js';
import type { RpcError } from '../../support/rpc-error.js';
import { Conditions, settlesBy } from '../../support/waiting.js';
import type { MethodDefinition } from '../definition.js';
import { intercept } from '../interceptors.js';
import { servedCall } from '../server/incoming-call.js';
import { encodeArguments } from '../wire/arguments.js';
import { asCallError } from '../wire/refused-values.js';
import { areHeaders, RequestBody } from '../wire/request.js';
import { OutgoingCall, type Route } from './outgoing-call.js';
import type { Settle } from './pending-request.js';
import { RemoteStream } from './remote-stream.js';
import { StreamRequest } from './stream-request.js';
import { Transport } from './transport.js';
import { UnaryRequest } from './unary-request.js';

/** Makes the calls of all the proxies of one endpoint. */
export class Caller implements Sender {
  readonly #endpoint: Endpoint;
  readonly #calls = new Set<OutgoingCall>();
  readonly #changes = new Conditions();
  #transport: Transport | undefined;
  #callsMade = 0;
  #closed = false;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
    endpoint.addSender(this);
  }

  /** Sets up the reply queue ahead of the first call. A node that only serves never has one. */
  prepare(): void {
    if (!this.#endpoint.closing) this.#transport ??= new Transport(this.#endpoint);
  }

  call(route: Route, method: MethodDefinition, args: unknown[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const call = this.#create(route, method, args);
      this.#run(call, method, {
        resolve: (result) => {
          this.#end(call);
          resolve(result);
        },
        reject: (error) => {
          this.#end(call);
          // What an interceptor throws is the user's, and keeps its stack.
          if (route.interceptors.length > 0) reject(error as Error);
          else resolve(rejectionWithStack(error));
        },
      });
    });
  }

  stream(route: Route, method: MethodDefinition, args: unknown[]): AsyncIterable<unknown> {
    return new RemoteStream(() => {
      const call = this.#create(route, method, args);
      const items = new Promise((resolve, reject) => this.#run(call, method, { resolve, reject }));
      return { call, items, end: () => this.#end(call) };
    });
  }

  async closeBy({ drain, end }: CloseDeadlines): Promise<void> {
    await this.#changes.until(
      () => this.#closed || this.#calls.size === 0,
      drain - performance.now(),
    );
    this.#closed = true;
    this.#changes.changed();
    for (const call of this.#calls) {
      const problem = `${this.#endpoint.name} closed before the call ended. Await calls before close(), or give it more time.`;
      call.abort(call.error('closed', problem, call.mayHaveRun));
    }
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
        headers: { ...route.headers },
      },
      route,
      servedCall(),
      connection,
    );
  }

  #run(call: OutgoingCall, method: MethodDefinition, settle: Settle): void {
    const { name, closing, limits } = this.#endpoint;
    try {
      // While draining, running handlers still get all that they need.
      if (this.#closed || (closing && servedCall() === undefined)) {
        throw call.error('closed', `${name} is closed. Call connect() again.`, false);
      }
      if (this.#calls.size >= limits.maxPendingCalls) {
        throw this.#overloaded(call, `${this.#calls.size} calls`, 'maxPendingCalls');
      }
      this.#calls.add(call);
      call.begin();
      if (call.route.interceptors.length === 0) this.#send(call.id, call, method, settle);
      else this.#intercept(call, method, settle);
    } catch (error) {
      settle.reject(error);
    }
  }

  #end(call: OutgoingCall): void {
    call.end();
    this.#calls.delete(call);
    this.#changes.changed();
  }

  #intercept(call: OutgoingCall, method: MethodDefinition, settle: Settle): void {
    let sends = 0;
    let unanswered = 0;
    const send = (): Promise<unknown> => {
      if (call.abortReason !== undefined) throw call.abortReason;
      if (!this.#calls.has(call)) {
        throw call.error(
          'cancelled',
          'an interceptor called next() after it returned.',
          call.mayHaveRun,
        );
      }
      if (!areHeaders(call.headers)) {
        throw call.error(
          'invalid_argument',
          'an interceptor set a header to a non-string.',
          call.mayHaveRun,
        );
      }
      // An interceptor that retries makes a new call, whose reply must not be taken for the first's.
      const id = ++sends === 1 ? call.id : `${call.id}.${sends}`;
      unanswered++;
      return new Promise((resolve, reject) => this.#send(id, call, method, { resolve, reject }))
        .finally(() => unanswered--)
        .catch(rejectionWithStack);
    };
    const outcome = new Promise((resolve, reject) => {
      // The deadline holds if an interceptor hangs, but it first gets to see its request fail.
      call.onAbort({ aborted: (reason) => setImmediate(reject, reason) });
      intercept(call.route.interceptors, call, send).then(resolve, reject);
    });
    const conclude = (): void => {
      // A request that an interceptor did not wait for has no timer left to end it.
      if (unanswered > 0) call.abort(call.error('cancelled', 'an interceptor gave it up.', true));
    };
    outcome.finally(conclude).then(
      (result) => settle.resolve(result),
      (error) => settle.reject(error),
    );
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
      body = new RequestBody(id, method, params, { headers: call.headers, stream }, limits);
    } catch (error) {
      throw asCallError(error, call, 'invalid_argument', call.mayHaveRun);
    }
    const transport = (this.#transport ??= new Transport(this.#endpoint));
    const { pendingBytes } = transport;
    if (pendingBytes > 0 && pendingBytes + body.bytes > limits.maxPendingBytes) {
      throw this.#overloaded(call, `${pendingBytes} bytes of calls`, 'maxPendingBytes');
    }
    const parts = { id, call, method, body, transport, settle };
    transport.start(isStream ? new StreamRequest(parts) : new UnaryRequest(parts));
  }

  #overloaded(call: OutgoingCall, amount: string, limit: string): RpcError {
    const { name, connection } = this.#endpoint;
    const cause = connection.trouble === undefined ? '' : `, and ${connection.trouble}`;
    const problem = `${name} has ${amount} pending${cause}. Slow down, or raise limits.${limit}.`;
    return call.error('overloaded', problem, call.mayHaveRun);
  }
}

/** V8 traces an error back to the code that awaits it only from inside the awaited chain. */
async function rejectionWithStack(error: unknown): Promise<never> {
  await Promise.resolve();
  await Promise.resolve();
  Error.captureStackTrace(error as Error);
  throw error;
}
