import type { Endpoint } from '../endpoint.js';
import { convert, ValueError } from '../values/convert.js';
import type { MethodDefinition, ServiceDefinition } from '../definition.js';
import { intercept } from '../execution/interceptors.js';
import type { Interceptor } from './types.js';
import { decodeArguments } from './wire/arguments.js';
import type { Request } from './wire/request.js';
import type { Outcome } from './wire/response.js';
import type { IncomingCall } from '../execution/incoming-call.js';
import { collectingSink, iteratorOf, pump, type ItemSink } from '../execution/iterables.js';
import { failed, Outcomes } from './server/outcomes.js';

type Handler = (...args: unknown[]) => unknown;

export interface DispatcherSettings {
  readonly endpoint: Endpoint;
  readonly service: ServiceDefinition;
  readonly implementation: object;
  readonly interceptors: readonly Interceptor[];
  readonly exposeErrors: boolean;
}

/** Turns a request into a call of the implementation, and whatever happens into an outcome. */
export class Dispatcher {
  readonly #settings: DispatcherSettings;
  readonly #methods: ReadonlyMap<string, MethodDefinition>;
  readonly #outcomes: Outcomes;

  constructor(settings: DispatcherSettings) {
    this.#settings = settings;
    this.#methods = new Map(settings.service.methods.map((method) => [method.name, method]));
    this.#outcomes = new Outcomes(settings.endpoint, settings.exposeErrors);
  }

  /** The contract's methods that the implementation has. */
  implemented(): string[] {
    return [...this.#methods.keys()].filter((name) => this.implements(name));
  }

  implements(method: string): boolean {
    return this.#methods.has(method) && this.#handlerFor(method) !== undefined;
  }

  /** The methods whose calls may share a message. */
  packable(): string[] {
    const alone = ({ kind, atMostOnce }: MethodDefinition): boolean => !!kind || !!atMostOnce;
    return [...this.#methods.values()].filter((method) => !alone(method)).map(({ name }) => name);
  }

  kindOf(method: string): IncomingCall['kind'] {
    return this.#methods.get(method)?.kind ?? 'call';
  }

  /**
   * Returns the outcome if it is known at once, and otherwise gives it to `later`: promises are
   * dear while a call is current. Without a `sink`, a stream's items are the result, as an array.
   */
  dispatch(
    request: Request,
    call: IncomingCall,
    later: (outcome: Outcome) => void,
    sink?: ItemSink,
  ): Outcome | undefined {
    const method = this.#methods.get(request.method);
    const handler = method && this.#handlerFor(method.name);
    if (method === undefined || handler === undefined || (sink && method.kind !== 'stream')) {
      return this.#outcomes.unimplemented(call, sink ? 'stream' : 'method');
    }
    if (call.redelivered && (method.atMostOnce || request.meta?.atMostOnce)) {
      const problem =
        'a node or a connection failed while it had this @atMostOnce call, so it was not run again. Find out whether it took effect before you repeat it.';
      return failed(call, 'outcome_unknown', problem);
    }
    try {
      const strict = request.meta === undefined;
      call.args = decodeArguments(method, request.params, strict, this.#settings.endpoint.limits);
    } catch (error) {
      return this.#outcomes.ofBadArguments(call, error);
    }
    if (method.kind === 'stream') {
      const items = sink ?? collectingSink(this.#settings.endpoint.limits);
      return void call.within(() => this.#stream(method, handler, call, items)).then(later);
    }
    try {
      const returned = call.within(() => this.#run(handler, call));
      if (!(returned instanceof Promise)) return this.#succeeded(method, call, returned);
      return void returned.then(
        (result) => later(this.#succeeded(method, call, result)),
        (error) => later(this.#threw(method, call, error)),
      );
    } catch (error) {
      return this.#threw(method, call, error);
    }
  }

  #run(handler: Handler, call: IncomingCall): unknown {
    const { interceptors, implementation } = this.#settings;
    if (interceptors.length > 0) {
      return intercept(interceptors, call, () => call.start(handler, implementation));
    }
    const returned = call.start(handler, implementation);
    // Query builders do their work in `then`, which must run within the call too.
    const isThenable =
      typeof (returned as Partial<PromiseLike<unknown>> | null)?.then === 'function';
    return isThenable ? Promise.resolve(returned) : returned;
  }

  #succeeded(method: MethodDefinition, call: IncomingCall, result: unknown): Outcome {
    call.settle();
    try {
      return { result: this.#encode(method, result, 'result') };
    } catch (error) {
      return this.#outcomes.ofBadResult(call, error);
    }
  }

  #threw(method: MethodDefinition, call: IncomingCall, error: unknown): Outcome {
    call.settle();
    return this.#outcomes.ofThrow(call, method, error);
  }

  async #stream(
    method: MethodDefinition,
    handler: Handler,
    call: IncomingCall,
    sink: ItemSink,
  ): Promise<Outcome> {
    let refused: Outcome | undefined;
    const refuse = (error: unknown): false => {
      refused = this.#outcomes.ofBadResult(call, error);
      return false;
    };
    const send = (item: unknown, index: number): boolean => {
      try {
        sink.push(this.#encode(method, item, `items[${index}]`));
        return true;
      } catch (error) {
        return refuse(error);
      }
    };
    try {
      await sink.wanted();
      const iterator = iteratorOf(await this.#run(handler, call));
      if (iterator) await pump(iterator, call, sink, send);
      else refuse(new ValueError('mismatch', 'result', 'expected an AsyncIterable'));
    } catch (error) {
      return this.#threw(method, call, error);
    }
    call.settle();
    return refused ?? { result: sink.result };
  }

  #encode({ result }: MethodDefinition, value: unknown, root: string): unknown {
    return result ? convert(result.encode, value, root, this.#settings.endpoint.limits) : null;
  }

  #handlerFor(name: string): Handler | undefined {
    return handlerOf(this.#settings.implementation, name);
  }
}

/** Looked up for each call, so that a test can stub a method of a running service. */
export function handlerOf(implementation: object, name: string): Handler | undefined {
  const handler = (implementation as Record<string, unknown>)[name];
  const isOwn = typeof handler === 'function' && handler !== (Object.prototype as never)[name];
  return isOwn ? (handler as Handler) : undefined;
}
