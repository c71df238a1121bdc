import { isRecord } from '../support/options.js';
import type { Fields } from './kinds.js';

/** What superjson's `meta` says of one place in its `json`, and of the places inside it. */
export interface Annotation {
  type?: unknown;
  children?: Map<string, Annotation>;
}

/** Why `meta` cannot be used, in words that follow "got". */
export class BadAnnotations extends Error {}

export class AnnotationsTooDeep extends Error {}

/** Annotations that are still to be read, and the place that they are about. */
interface Subtree {
  readonly node: Annotation;
  readonly json: unknown;
  readonly tree: unknown;
  readonly steps: number;
}

interface Rules {
  /** Before version 1, a backslash escaped only a dot. */
  readonly isLegacy: boolean;
  readonly maxSteps: number;
}

/** Turns `meta` into a tree that mirrors `json`, in time linear in their size. */
export function parseAnnotations(json: unknown, meta: unknown, maxSteps: number): Annotation {
  const root: Annotation = {};
  if (meta === undefined || meta === null) return root;
  if (!isRecord(meta)) throw new BadAnnotations('a meta that is not an object');
  const { values, referentialEqualities, v: version = 0 } = meta;
  if (version !== 0 && version !== 1) throw new BadAnnotations('an unknown version');
  const rules = { isLegacy: version === 0, maxSteps };
  const pending: Subtree[] =
    values === undefined ? [] : [{ node: root, json, tree: values, steps: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) addTree(next, pending, rules);
  if (referentialEqualities !== undefined) checkEqualities(json, referentialEqualities, rules);
  return root;
}

/** A tree is `[type]`, `[type, children]`, or just the children: trees by dotted path. */
function addTree({ node, json, tree, steps }: Subtree, pending: Subtree[], rules: Rules): void {
  let children = tree;
  if (Array.isArray(tree)) {
    if (node.type !== undefined) throw new BadAnnotations('two annotations for one value');
    node.type = tree[0] ?? null;
    children = tree[1];
    if (children === undefined) return;
  }
  if (!isRecord(children)) throw new BadAnnotations('malformed annotations');
  for (const path of Object.keys(children)) {
    const segments = splitPath(path, rules.maxSteps - steps, rules);
    let [target, place] = [node, json];
    for (const segment of segments) {
      place = stepInto(place, segment);
      const siblings = (target.children ??= new Map<string, Annotation>());
      target = siblings.get(segment) ?? {};
      siblings.set(segment, target);
    }
    pending.push({
      node: target,
      json: place,
      tree: children[path],
      steps: steps + segments.length,
    });
  }
}

/**
 * Shared values normally stand in full at each place, and the equalities can be ignored. A cycle, or
 * superjson's `dedupe`, leaves `null` there instead, and following those could multiply the value.
 */
function checkEqualities(json: unknown, equalities: unknown, rules: Rules): void {
  const refusal = 'a cycle or a deduplicated reference (write each value out in full)';
  if (!isRecord(equalities)) throw new BadAnnotations(refusal);
  for (const paths of Object.values(equalities)) {
    if (!Array.isArray(paths)) throw new BadAnnotations('malformed annotations');
    for (const path of paths as unknown[]) {
      if (typeof path !== 'string') throw new BadAnnotations('malformed annotations');
      const copy = splitPath(path, rules.maxSteps, rules).reduce(stepInto, json);
      if (copy === null) throw new BadAnnotations(refusal);
    }
  }
}

function stepInto(json: unknown, segment: string): unknown {
  const exists =
    typeof json === 'object' &&
    json !== null &&
    Object.prototype.propertyIsEnumerable.call(json, segment);
  if (!exists) throw new BadAnnotations('an annotation for a value that is not there');
  return (json as Fields)[segment];
}

function splitPath(path: string, maxSegments: number, { isLegacy }: Rules): string[] {
  const segments: string[] = [];
  let segment = '';
  let from = 0;
  for (let position = 0; position <= path.length; position++) {
    const character = path[position];
    if (character === '\\') {
      const next = path[position + 1];
      if (next !== '.' && (isLegacy || next !== '\\')) continue;
      segment += path.slice(from, position);
      from = ++position;
    } else if (character === '.' || character === undefined) {
      if (segments.push(segment + path.slice(from, position)) > maxSegments) {
        throw new AnnotationsTooDeep();
      }
      segment = '';
      from = position + 1;
    }
  }
  return segments;
}
