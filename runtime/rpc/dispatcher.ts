import type { MethodDefinition, ServiceDefinition } from '../definition.js';

export type Handler = (...args: unknown[]) => unknown;

/** Finds a contract's methods, and their handlers in an implementation. */
export class Dispatcher {
  readonly implementation: object;
  readonly #methods: ReadonlyMap<string, MethodDefinition>;

  constructor({ methods }: ServiceDefinition, implementation: object) {
    this.implementation = Object(implementation) as object;
    this.#methods = new Map(methods.map((method) => [method.name, method]));
  }

  methodOf(name: string): MethodDefinition | undefined {
    return this.#methods.get(name);
  }

  /** Looked up for each call, so that a test can stub a method of a running service. */
  handlerOf(method: MethodDefinition | undefined): Handler | undefined {
    if (method === undefined) return undefined;
    const { name } = method;
    const handler = (this.implementation as Record<string, unknown>)[name];
    const isOwn = typeof handler === 'function' && handler !== (Object.prototype as never)[name];
    return isOwn ? (handler as Handler) : undefined;
  }

  implements(name: string): boolean {
    return this.handlerOf(this.#methods.get(name)) !== undefined;
  }

  /** The contract's methods that the implementation has. */
  implemented(): MethodDefinition[] {
    return [...this.#methods.values()].filter((method) => this.handlerOf(method) !== undefined);
  }
}
