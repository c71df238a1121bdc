import type { Endpoint } from '../../endpoint.js';
import { describeThrown, quote } from '../../support/logger.js';
import { isDenial, isLibraryError, type RpcErrorCode } from '../../support/rpc-error.js';
import { ValueError } from '../../values/convert.js';
import type { MethodDefinition } from '../../definition.js';
import { declarationOf, encodeDeclared } from '../wire/declared-errors.js';
import { WireError } from '../wire/json.js';
import { codeOf } from '../wire/refused-values.js';
import type { Failure, Outcome } from '../wire/response.js';
import type { IncomingCall } from '../../execution/incoming-call.js';

export function failed(
  call: IncomingCall,
  code: RpcErrorCode,
  message: string,
): { failure: Failure } {
  return { failure: { code, message, mayHaveRun: call.started || call.redelivered } };
}

/** Decides what a caller is told of each way to fail, and what only this node's log is. */
export class Outcomes {
  readonly #endpoint: Endpoint;
  readonly #exposeErrors: boolean;

  constructor(endpoint: Endpoint, exposeErrors: boolean) {
    this.#endpoint = endpoint;
    this.#exposeErrors = exposeErrors;
  }

  ofThrow(call: IncomingCall, method: MethodDefinition, error: unknown): Outcome {
    try {
      const declared = declarationOf(method, error);
      if (declared !== undefined) {
        return {
          thrown: encodeDeclared(declared, error as Error, this.#endpoint.limits),
          cause: error,
        };
      }
      if (isDenial(error)) {
        return failed(call, error.code, error.message);
      }
    } catch (unreadable) {
      return this.ofBadResult(call, unreadable);
    }
    const reason = call.reasonToStop();
    if (reason === undefined) return this.#internal(call, error);
    // Giving up is what an aborted handler should do, but anything else is worth a look.
    if (!isLibraryError(error) && !(error instanceof Error && error.name === 'AbortError')) {
      this.#log(call, error);
    }
    return failed(call, reason.code, 'the call was given up before it finished.');
  }

  ofBadArguments(call: IncomingCall, error: unknown): Outcome {
    if (!(error instanceof ValueError)) return this.#internal(call, error);
    return failed(call, codeOf(error, 'invalid_argument'), `${error.message}.`);
  }

  ofBadResult(call: IncomingCall, error: unknown): Outcome {
    if (!(error instanceof ValueError || error instanceof WireError))
      return this.#internal(call, error);
    this.#log(call, error);
    const problem = `${error.message}. Mend the handler on node ${this.#endpoint.name}.`;
    return failed(call, codeOf(error, 'invalid_result'), problem);
  }

  unimplemented(call: IncomingCall, kind: string): Outcome {
    const problem =
      `node ${this.#endpoint.name} has no ${kind} ${quote(call.method)}. ` +
      'Check the name, or deploy a node built from the same contract.';
    return failed(call, 'unimplemented', problem);
  }

  #internal(call: IncomingCall, error: unknown): Outcome {
    this.#log(call, error);
    const cause = this.#exposeErrors ? ` with ${describeThrown(error)}` : '';
    const problem = `failed on node ${this.#endpoint.name}${cause}. Look for call ${call.id} in that node's log.`;
    return { failure: { ...failed(call, 'internal', problem).failure, cause: error } };
  }

  #log({ service, method, id }: IncomingCall, error: unknown): void {
    this.#endpoint.logger.error(
      { err: error, service, method, callId: id },
      `${service}.${method} failed in call ${quote(id)}: ${describeThrown(error)}`,
    );
  }
}
