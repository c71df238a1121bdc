// How a path picks one object out of a union.

import type { ts } from 'ts-morph';
import type { Outline, TypePath } from '../../outline.js';
import { compareText } from '../../paths.js';
import { isOptional } from '../symbols.js';
import { kindOf, scalarOutlineOf } from './kinds.js';
import { stepFrom } from './values.js';
import type { Reachable } from './values.js';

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

/** `Tagged` looks at every object of a union for each of them. */
const MAX_TAGGED = 8;

export function pathToObjects(
  checker: ts.TypeChecker,
  place: Reachable,
  selection: Selection,
): TypePath {
  const { path, found, hasMore } = place;
  const { tests, objects } = selection;
  const areAllObjects = !hasMore && found.every((type) => kindOf(checker, type) === 'object');
  const [test] = tests;
  if (areAllObjects && !test) return stepFrom(path, 'Only');

  if (areAllObjects && test && tests.length === 1 && found.length <= MAX_TAGGED) {
    const tagOf = (object: ts.Type | undefined): Outline | undefined => {
      const property = object?.getProperty(test[0]);
      const type = property && !isOptional(property) && checker.getTypeOfSymbol(property);
      const tag =
        type && !type.isUnionOrIntersection() ? scalarOutlineOf(checker, type) : undefined;
      return tag?.kind === 'literal' ? tag : undefined;
    };
    const tag = tagOf(objects[0]);
    if (tag && found.every(tagOf)) return { from: path, tag: [test[0], tag] };
  }
  return tests.reduce((from, each) => stepFrom(from, 'Where', ...each), stepFrom(path, 'Objects'));
}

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
