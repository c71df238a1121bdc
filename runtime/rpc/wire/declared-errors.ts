import type { Limits } from '../../limits.js';
import { convert } from '../../values/convert.js';
import type { ErrorDefinition, MethodDefinition } from '../../definition.js';
import type { Thrown } from './response.js';

/** The nearest class of `error` that the method declares. */
export function declarationOf(
  method: MethodDefinition,
  error: unknown,
): ErrorDefinition | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const prototype: unknown = Object.getPrototypeOf(error);
  const declared = method.throws?.find((candidate) => candidate.class.prototype === prototype);
  return declared ?? declarationOf(method, prototype);
}

export function encodeDeclared(declared: ErrorDefinition, error: Error, limits: Limits): Thrown {
  return {
    type: declared.name,
    name: String(error.name),
    message: String(error.message),
    fields: convert(declared.encode, error, declared.name, limits),
  };
}

/** The constructor is not run: its parameters are unknown, and the fields are what it produced. */
export function decodeDeclared(declared: ErrorDefinition, thrown: Thrown, limits: Limits): Error {
  const fields = convert(declared.decode, thrown.fields ?? {}, declared.name, limits) as object;
  const error = Object.setPrototypeOf(new Error(thrown.message), declared.class.prototype) as Error;
  const own = inheritedNameOf(error) === thrown.name ? fields : { name: thrown.name, ...fields };
  return Object.defineProperties(error, Object.getOwnPropertyDescriptors(own));
}

/** Runs no getter, which could need state that stayed behind. */
function inheritedNameOf(object: object | null): unknown {
  if (object === null) return undefined;
  const descriptor = Object.getOwnPropertyDescriptor(object, 'name');
  if (descriptor !== undefined) return descriptor.value;
  return inheritedNameOf(Object.getPrototypeOf(object) as object | null);
}
