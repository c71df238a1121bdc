import type { Endpoint, Sender } from '../../endpoint.js';
import type { CloseDeadlines } from '../../listener/close-deadlines.js';
import { Conditions, settlesBy } from '../../support/waiting.js';
import type { MethodDefinition } from '../definition.js';
import { intercept } from '../interceptors.js';
import { servedCall } from '../server/incoming-call.js';
import { encodeArguments } from '../wire/arguments.js';
import { asCallError } from '../wire/refused-values.js';
import { areHeaders, RequestBody } from '../wire/request.js';
import { OutgoingCall, type Route } from './outgoing-call.js';
import { readReply } from './read-reply.js';
import { Transport } from './transport.js';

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

  async call(route: Route, method: MethodDefinition, args: unknown[]): Promise<unknown> {
    const { name, id, connection, closing } = this.#endpoint;
    const parent = servedCall();
    const call = new OutgoingCall(
      {
        side: 'client',
        id: `${id}-${++this.#callsMade}`,
        service: route.service,
        method: method.name,
        caller: name,
        userId: connection.username,
        redelivered: false,
        args,
        headers: { ...route.headers },
      },
      route,
      parent,
      connection,
    );
    // While draining, running handlers still get all that they need.
    if (this.#closed || (closing && parent === undefined)) {
      throw call.error('closed', `${name} is closed. Call connect() again.`, false);
    }
    this.#calls.add(call);
    try {
      call.begin();
      if (route.interceptors.length > 0) return await this.#intercepted(call, method);
      return await this.#send(call.id, call, method);
    } finally {
      call.end();
      this.#calls.delete(call);
      this.#changes.changed();
    }
  }

  async closeBy({ drain, end }: CloseDeadlines): Promise<void> {
    await this.#changes.until(() => this.#calls.size === 0, drain - performance.now());
    this.#closed = true;
    for (const call of this.#calls) {
      const problem = `${this.#endpoint.name} closed before the reply came. Await calls before close(), or give it more time.`;
      call.abort(call.error('closed', problem, call.mayHaveRun));
    }
    if (this.#transport !== undefined) await settlesBy(end, this.#transport.close());
  }

  /** The deadline holds even if an interceptor hangs. */
  #intercepted(call: OutgoingCall, method: MethodDefinition): Promise<unknown> {
    let sends = 0;
    const send = (): Promise<unknown> => {
      if (call.abortReason !== undefined) throw call.abortReason;
      if (!this.#calls.has(call)) {
        throw call.error('cancelled', 'an interceptor called next() after it returned.', false);
      }
      if (!areHeaders(call.headers)) {
        throw call.error('invalid_argument', 'an interceptor set a header to a non-string.', false);
      }
      // An interceptor that retries makes a new call, whose reply must not be taken for the first's.
      return this.#send(++sends === 1 ? call.id : `${call.id}.${sends}`, call, method);
    };
    return new Promise((resolve, reject) => {
      // In a later turn, so that interceptors first get to see a request in flight fail.
      call.onAbort((reason) => setImmediate(reject, reason));
      intercept(call.route.interceptors, call, send).then(resolve, reject);
    });
  }

  async #send(id: string, call: OutgoingCall, method: MethodDefinition): Promise<unknown> {
    const { limits } = this.#endpoint;
    let body: RequestBody;
    try {
      const params = encodeArguments(method, call.args, limits);
      body = new RequestBody(id, method.name, params, call.headers, limits);
    } catch (error) {
      throw asCallError(error, call, 'invalid_argument', call.mayHaveRun);
    }
    this.#transport ??= new Transport(this.#endpoint);
    try {
      return readReply(await this.#transport.request(id, call, body), call, method, limits);
    } catch (error) {
      // Only here does the stack lead back to the code that awaits the call.
      Error.captureStackTrace(error as Error);
      throw error;
    }
  }
}
