import type { Endpoint } from '../../endpoint.js';
import { describeThrown, quote } from '../../support/logger.js';
import { isLibraryError, RpcError, type RpcErrorCode } from '../../support/rpc-error.js';
import { convert, ValueError } from '../../values/convert.js';
import type { MethodDefinition, ServiceDefinition } from '../definition.js';
import { intercept } from '../interceptors.js';
import type { Interceptor } from '../types.js';
import { decodeArguments } from '../wire/arguments.js';
import { declarationOf, encodeDeclared } from '../wire/declared-errors.js';
import { codeOf } from '../wire/refused-values.js';
import type { Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import type { IncomingCall } from './incoming-call.js';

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

  constructor(settings: DispatcherSettings) {
    this.#settings = settings;
    this.#methods = new Map(settings.service.methods.map((method) => [method.name, method]));
  }

  /** The contract's methods that the implementation has. */
  implemented(): string[] {
    return [...this.#methods.keys()].filter((name) => this.#handlerFor(name) !== undefined);
  }

  /** Never rejects. */
  async dispatch(request: Request, call: IncomingCall): Promise<Outcome> {
    const { endpoint, implementation, interceptors } = this.#settings;
    const method = this.#methods.get(request.method);
    const handler = method && this.#handlerFor(method.name);
    if (method === undefined || handler === undefined) return this.#unimplemented(call);
    try {
      const strict = request.meta === undefined;
      call.args = decodeArguments(method, request.params, strict, endpoint.limits);
    } catch (error) {
      if (!(error instanceof ValueError)) return this.#internal(call, error, false);
      return failed(call, codeOf(error, 'invalid_argument'), `${error.message}.`, false);
    }

    let started = false;
    const run = (): unknown => {
      if (call.remainingMs() === 0) call.expire();
      if (call.abortReason !== undefined) throw call.abortReason;
      started = true;
      return handler.apply(implementation, call.args);
    };
    let result: unknown;
    try {
      result = await call.within(
        interceptors.length === 0 ? run : () => intercept(interceptors, call, run),
      );
    } catch (error) {
      return this.#outcomeOfThrow(method, call, error, started);
    } finally {
      call.settle();
    }
    try {
      if (method.result === undefined) return { result: null };
      return { result: convert(method.result.encode, result, 'result', endpoint.limits) };
    } catch (error) {
      return this.#unsendable(call, error);
    }
  }

  /** Looked up for each call, so that a test can stub a method of a running service. */
  #handlerFor(name: string): Handler | undefined {
    const handler: unknown = Reflect.get(this.#settings.implementation, name);
    const isOwn = typeof handler === 'function' && handler !== Reflect.get(Object.prototype, name);
    return isOwn ? (handler as Handler) : undefined;
  }

  #outcomeOfThrow(
    method: MethodDefinition,
    call: IncomingCall,
    error: unknown,
    started: boolean,
  ): Outcome {
    const declared = declarationOf(method, error);
    if (declared !== undefined) {
      try {
        return { thrown: encodeDeclared(declared, error as Error, this.#settings.endpoint.limits) };
      } catch (encodingError) {
        return this.#unsendable(call, encodingError);
      }
    }
    if (error instanceof RpcError && error.code === 'permission_denied' && !isLibraryError(error)) {
      return failed(call, error.code, error.message, started);
    }
    if (call.remainingMs() === 0) call.expire();
    const { abortReason } = call;
    if (abortReason === undefined) return this.#internal(call, error, started);
    // Giving up is what an aborted handler should do, but anything else is worth a look.
    if (!isLibraryError(error) && !(error instanceof Error && error.name === 'AbortError')) {
      this.#log(call, error);
    }
    return failed(call, abortReason.code, 'the call was given up before it finished.', started);
  }

  #unimplemented(call: IncomingCall): Outcome {
    const problem =
      `node ${this.#settings.endpoint.name} has no method ${quote(call.method)}. ` +
      'Check the name, or deploy a node built from the same contract.';
    return failed(call, 'unimplemented', problem, false);
  }

  #unsendable(call: IncomingCall, error: unknown): Outcome {
    if (!(error instanceof ValueError)) return this.#internal(call, error, true);
    this.#log(call, error);
    const problem = `${error.message}. Mend the handler on node ${this.#settings.endpoint.name}.`;
    return failed(call, codeOf(error, 'invalid_result'), problem, true);
  }

  #internal(call: IncomingCall, error: unknown, started: boolean): Outcome {
    const { endpoint, exposeErrors } = this.#settings;
    this.#log(call, error);
    const cause = exposeErrors ? ` with ${describeThrown(error)}` : '';
    const problem = `failed on node ${endpoint.name}${cause}. Look for call ${call.id} in that node's log.`;
    return failed(call, 'internal', problem, started);
  }

  #log({ service, method, id }: IncomingCall, error: unknown): void {
    this.#settings.endpoint.logger.error(
      { err: error, service, method, callId: id },
      `${service}.${method} failed in call ${quote(id)}: ${describeThrown(error)}`,
    );
  }
}

function failed(
  call: IncomingCall,
  code: RpcErrorCode,
  message: string,
  started: boolean,
): Outcome {
  return { failure: { code, message, mayHaveRun: started || call.redelivered } };
}
