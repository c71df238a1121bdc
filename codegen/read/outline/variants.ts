// How a path picks one object out of a union.

import type { ts } from 'ts-morph';
import { compareText } from '../../paths.js';

/** Among the objects of a union, those whose field `name` has this label. */
export type Test = readonly [name: string, label: string];

export interface Selection {
  readonly tests: readonly Test[];
  /** The object, and those that no test can tell from it. */
  readonly objects: readonly ts.Type[];
}

export interface Labeller {
  namesOf(object: ts.Type): Iterable<string>;
  /** Nothing if a compiler might see other labels. */
  labelsAt(object: ts.Type, name: string): readonly string[] | undefined;
}

/** Beyond this, only an object's own fields are tried. Those of all the others would take too long. */
const MAX_COMPARED = 32;

export class Variants {
  private readonly indexes = new Map<string, Map<string, ts.Type[]> | undefined>();

  constructor(
    private readonly objects: readonly ts.Type[],
    private readonly labeller: Labeller,
  ) {}

  select(object: ts.Type): Selection {
    const { objects, labeller } = this;
    let best: Selection = { tests: [], objects };
    const named = objects.length > MAX_COMPARED ? [object] : [object, ...objects];
    const names = objects.length > 1 ? named.flatMap((each) => [...labeller.namesOf(each)]) : [];
    const tests = [...new Set(names)]
      .sort(compareText)
      .flatMap((name) =>
        [...(labeller.labelsAt(object, name) ?? [])]
          .sort(compareText)
          .map((label): Test => [name, label]),
      );
    // A discriminant comes first: the whole union is then indexed by one field.
    const isLiteral = ([, label]: Test): number => Number(/^["#]|^(true|false)$/.test(label));
    for (const [name, label] of tests.sort((a, b) => isLiteral(b) - isLiteral(a))) {
      const found = this.indexBy(name)?.get(label);
      if (found && found.length < best.objects.length)
        best = { tests: [[name, label]], objects: found };
      if (best.objects.length === 1) return best;
    }
    if (best.objects === objects) return best;
    const rest = new Variants(best.objects, labeller).select(object);
    return { tests: [...best.tests, ...rest.tests], objects: rest.objects };
  }

  private indexBy(name: string): Map<string, ts.Type[]> | undefined {
    if (this.indexes.has(name)) return this.indexes.get(name);
    let index: Map<string, ts.Type[]> | undefined = new Map();
    for (const object of this.objects) {
      const labels = this.labeller.labelsAt(object, name);
      if (!labels) index = undefined;
      for (const label of new Set(labels)) index?.set(label, [...(index.get(label) ?? []), object]);
    }
    this.indexes.set(name, index);
    return index;
  }
}
