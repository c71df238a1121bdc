// Goals form a graph, with cycles where types recurse. Each is expanded once and holds until one of
// its demands fails, so the work is linear in the pairs of types that meet, and needs no stack.

import type { Incompatibility } from './change.js';
import type { Demand, Goal, VersionPair } from './goal.js';
import { demandsOfMembers } from './members.js';
import { demandsOfUnions } from './unions.js';

interface Node {
  readonly goal: Goal;
  readonly needs: Need[];
  readonly neededBy: Need[];
  hasFailed: boolean;
}

interface Need {
  readonly owner: Node;
  readonly demand: Demand;
  readonly options: readonly Node[];
  optionsLeft: number;
}

/** Finds what the reader of a route would refuse or misread. */
export class Solver {
  private readonly nodes = new Map<string, Node>();
  private readonly unexpanded: Node[] = [];

  constructor(private readonly route: VersionPair) {}

  /** A mismatch that several paths lead to is listed once, by the shortest. */
  mismatches(root: Demand): Incompatibility[] {
    const [goal] = root.options;
    if (goal === undefined) return [{ path: root.step, message: root.message?.() ?? '' }];
    const paths = new Map([[this.nodeFor(goal), root.step]]);
    for (let node = this.unexpanded.pop(); node; node = this.unexpanded.pop()) this.expand(node);

    const found = new Map<string, Incompatibility>();
    for (const [node, start] of paths) {
      for (const { demand, options, optionsLeft } of node.needs) {
        if (optionsLeft > 0) continue;
        const path = start + demand.step;
        const message = demand.message?.();
        if (message !== undefined) found.set(`${path} ${message}`, { path, message });
        else for (const option of options) if (!paths.has(option)) paths.set(option, path);
      }
    }
    return [...found.values()];
  }

  private nodeFor(goal: Goal): Node {
    const { writer, reader } = this.route;
    const key = [
      writer.table.keyOf(goal.written),
      reader.table.keyOf(goal.read),
      goal.form,
      goal.omitsUndefined === true,
      goal.isMember === true,
    ].join();
    let node = this.nodes.get(key);
    if (node === undefined) {
      node = { goal, needs: [], neededBy: [], hasFailed: false };
      this.nodes.set(key, node);
      this.unexpanded.push(node);
    }
    return node;
  }

  private expand(owner: Node): void {
    const demandsOf = owner.goal.isMember ? demandsOfMembers : demandsOfUnions;
    for (const demand of demandsOf(this.route, owner.goal)) {
      const options = demand.options.map((goal) => this.nodeFor(goal));
      const open = options.filter(({ hasFailed }) => !hasFailed);
      const need = { owner, demand, options, optionsLeft: open.length };
      owner.needs.push(need);
      for (const option of open) option.neededBy.push(need);
      if (open.length === 0) propagateFailure(owner);
    }
  }
}

function propagateFailure(first: Node): void {
  const failing = [first];
  for (const node of failing) {
    if (node.hasFailed) continue;
    node.hasFailed = true;
    for (const need of node.neededBy) if (--need.optionsLeft === 0) failing.push(need.owner);
  }
}
