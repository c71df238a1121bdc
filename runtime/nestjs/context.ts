import type { Type } from '@nestjs/common';
import type { InterceptedCall } from '../execution/types.js';

/** An enhancer has asked a call for what only another transport has. */
export class WrongTransportError extends TypeError {}

/** Nest's `ExecutionContext`, of the type `rpc`. Its data is the array of arguments, and its context is the call. */
export class CallContext {
  readonly #type: Type;
  readonly #handler: object;
  readonly #args: [data: unknown[], call: InterceptedCall];

  constructor(type: Type, handler: object, call: InterceptedCall) {
    this.#type = type;
    this.#handler = handler;
    this.#args = [call.args, call];
  }

  getType(): string {
    return 'rpc';
  }

  getClass(): Type {
    return this.#type;
  }

  getHandler(): object {
    return this.#handler;
  }

  getArgs(): unknown[] {
    return this.#args;
  }

  getArgByIndex(index: number): unknown {
    return this.#args[index];
  }

  switchToRpc(): { getData(): unknown[]; getContext(): InterceptedCall } {
    return { getData: () => this.#args[0], getContext: () => this.#args[1] };
  }

  switchToHttp(): object {
    const refuse = this.#refusal('HTTP request');
    return { getRequest: refuse, getResponse: refuse, getNext: refuse };
  }

  switchToWs(): object {
    const refuse = this.#refusal('WebSocket');
    return { getClient: refuse, getData: refuse, getPattern: refuse };
  }

  /** Nest would give the arguments for a request, in which a guard might find nothing to object to. */
  #refusal(what: string): () => never {
    return () => {
      throw new WrongTransportError(
        `${this.#type.name}.${this.#args[1].method} serves a call, which has no ${what}. Have its guards, interceptors, filters and decorators test context.getType(), and use switchToRpc().`,
      );
    };
  }
}
