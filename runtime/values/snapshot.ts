import { types } from 'node:util';

/**
 * A copy that later changes to the value do not reach, with the same classes and undeclared fields.
 * What cannot be copied faithfully, or is deeper than `maxDepth`, is shared.
 */
export function snapshot(value: unknown, maxDepth: number): unknown {
  return typeof value === 'object' && value !== null ? copy(value, maxDepth, new Map()) : value;
}

function copy(value: unknown, depth: number, copies: Map<object, unknown>): unknown {
  if (typeof value !== 'object' || value === null || depth < 0) return value;
  if (copies.has(value)) return copies.get(value);
  const inner = (part: unknown): unknown => copy(part, depth - 1, copies);
  const keep = <Copy>(made: Copy): Copy => (copies.set(value, made), made);
  if (Array.isArray(value)) {
    const items = keep(value.slice());
    items.forEach((item, index) => (items[index] = inner(item)));
    return items;
  }
  if (hasOnlyFields(Object.getPrototypeOf(value) as object | null)) {
    const fields = keep<Record<string, unknown>>({ ...value });
    // What is not enumerable would be missing from the copy.
    if (Reflect.ownKeys(fields).length !== Reflect.ownKeys(value).length) return keep(value);
    for (const name of Object.keys(fields)) fields[name] = inner(fields[name]);
    return Object.setPrototypeOf(fields, Object.getPrototypeOf(value) as object | null);
  }
  if (types.isDate(value)) return new Date(value);
  if (types.isMap(value)) {
    const entries = keep(new Map());
    for (const [key, item] of value) entries.set(inner(key), inner(item));
    return entries;
  }
  if (types.isSet(value)) {
    const items = keep(new Set());
    for (const item of value) items.add(inner(item));
    return items;
  }
  if (value instanceof URL) return new URL(value);
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  if (types.isTypedArray(value) || types.isArrayBuffer(value)) return value.slice(0);
  if (!types.isDataView(value)) return value;
  return new DataView(value.buffer.slice(value.byteOffset, value.byteOffset + value.byteLength));
}

const verdicts = new WeakMap<object, boolean>();

/** False for a class that may keep state elsewhere: a built-in, or one with accessors or private fields. */
function hasOnlyFields(prototype: object | null): boolean {
  const parent = prototype && (Object.getPrototypeOf(prototype) as object | null);
  // The end of the chain is Object.prototype, of any realm.
  if (prototype === null || parent === null) return true;
  let verdict = verdicts.get(prototype);
  if (verdict === undefined) {
    const members = Object.values(Object.getOwnPropertyDescriptors(prototype));
    verdict =
      !/#|\[native code\]|private/i.test(String(prototype.constructor)) &&
      members.every((member) => member.get === undefined) &&
      hasOnlyFields(parent);
    verdicts.set(prototype, verdict);
  }
  return verdict;
}
