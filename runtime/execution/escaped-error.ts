import { asLibraryError, isDeliberate } from '../support/rpc-error.js';
import { servedCall } from './incoming-call.js';

/**
 * For an error that user code raises on a call's way out, such as a client's interceptor. A handler
 * that lets it escape did not mean to send it. It is a copy, since the original may be thrown on purpose too.
 */
export function asFromNestedCall(error: unknown): unknown {
  if (!isDeliberate(error) || servedCall() === undefined) return error;
  const { stack } = error;
  const copy = Object.setPrototypeOf(new Error(), Object.getPrototypeOf(error) as object) as object;
  Object.defineProperties(copy, Object.getOwnPropertyDescriptors(error));
  return asLibraryError(Object.assign(copy, { stack }) as typeof error);
}
