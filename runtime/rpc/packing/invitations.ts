const maxServices = 10_000;
const nodesRemembered = 8;

/** What a caller has heard from the nodes of each service. */
export class Invitations {
  readonly #services = new Map<string, { methods: Set<string>; lastNodes: string[] }>();

  includes(service: string, method: string): boolean {
    return this.#services.get(service)?.methods.has(method) ?? false;
  }

  /** How many nodes its latest messages went to. */
  nodeCount(service: string): number {
    return new Set(this.#services.get(service)?.lastNodes).size;
  }

  add(service: string, method: string): void {
    if (!this.#services.has(service)) {
      if (this.#services.size >= maxServices) this.#services.clear();
      this.#services.set(service, { methods: new Set(), lastNodes: [] });
    }
    this.#services.get(service)?.methods.add(method);
  }

  delete(service: string, method: string): void {
    this.#services.get(service)?.methods.delete(method);
  }

  heardFrom(service: string, node: string): void {
    const { lastNodes = [] } = this.#services.get(service) ?? {};
    if (lastNodes.push(node) > nodesRemembered) lastNodes.shift();
  }
}
