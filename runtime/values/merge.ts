import { binaryClassOf } from './binary.js';
import { kindOf, type Fields } from './kinds.js';
import { getOwnField, setOwnField } from './objects.js';
import type { ClassTag, Walk } from './walk.js';

/**
 * Joins what two members of a union made of one value. The two have the same shape and differ only
 * in the fields that they kept. Neither is changed, since a union may remember them.
 */
export function merge(first: unknown, second: unknown, walk: Walk): unknown {
  if (first === second || second === undefined) return first;
  if (first === undefined) return second;
  if (walk.wholes?.has(first) || walk.wholes?.has(second)) {
    return (walk.wholes.get(second) ?? -1) > (walk.wholes.get(first) ?? -1) ? second : first;
  }
  const kind = kindOf(first);
  if (kind !== kindOf(second)) return first;
  switch (kind) {
    case 'object':
      return mergeObjects(first as Fields, second as Fields, walk);
    case 'array':
      return mergeLists(first as unknown[], second as unknown[], walk);
    case 'set':
      return new Set(mergeLists([...(first as Set<unknown>)], [...(second as Set<unknown>)], walk));
    case 'map': {
      type AnyMap = Map<unknown, unknown>;
      const pairs = mergeLists([...(first as AnyMap)], [...(second as AnyMap)], walk);
      return new Map(pairs as [unknown, unknown][]);
    }
    case 'binary':
      return binaryClassOf(second) === 'Buffer' ? second : first;
    default:
      return first;
  }
}

function mergeLists(first: readonly unknown[], second: readonly unknown[], walk: Walk): unknown[] {
  return first.map((element, index) => merge(element, second[index], walk));
}

function mergeObjects(first: Fields, second: Fields, walk: Walk): Fields {
  const result: Fields = {};
  for (const name of Object.keys(first)) {
    setOwnField(result, name, merge(first[name], getOwnField(second, name), walk));
  }
  for (const name of Object.keys(second)) {
    if (!Object.hasOwn(first, name)) setOwnField(result, name, second[name]);
  }

  if (walk.blanks?.has(first) && walk.blanks.has(second)) walk.blanks.add(result);

  // The class that the value really had wins. Failing that, a plain member keeps it plain.
  const firstTag = walk.classTags?.get(first);
  const secondTag = walk.classTags?.get(second);
  const tag = isMoreSpecific(secondTag, firstTag) ? secondTag : firstTag;
  if (tag !== undefined) walk.tagClass(result, tag);
  const isSecondPlain = Object.getPrototypeOf(second) === Object.prototype;
  const model = (tag === undefined ? isSecondPlain : tag === secondTag) ? second : first;
  return Object.setPrototypeOf(result, Object.getPrototypeOf(model) as object) as Fields;
}

function isMoreSpecific(tag: ClassTag | undefined, other: ClassTag | undefined): boolean {
  if (tag?.prototype === undefined) return false;
  return other === undefined || Object.prototype.isPrototypeOf.call(other.prototype, tag.prototype);
}
