import { isNativeError } from 'node:util/types';

/** Of any realm: in Jest's sandbox, Node's own errors are not instances of `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || isNativeError(value) || value instanceof DOMException;
}
