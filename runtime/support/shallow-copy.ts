/** For a copy that gets more members: V8 gives each result of a spread a shape of its own once it does. */
export function shallowCopy<Source extends object>(source: Source): Source {
  // Assigning to `__proto__` would make no member.
  return Object.hasOwn(source, '__proto__') ? { ...source } : Object.assign({}, source);
}
