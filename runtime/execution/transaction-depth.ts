import { AsyncLocalStorage } from 'node:async_hooks';
import { sharedByCopies } from '../support/copies.js';
import { servedCall } from './incoming-call.js';

/** A store's transaction around the running code. */
export interface TransactionScope {
  /** How many connections it and those around it hold now. */
  readonly depth: number;
}

export const transactionScopes = sharedByCopies(
  'transactionScopes',
  () => new AsyncLocalStorage<TransactionScope>(),
);

/**
 * How many transactions, on any node, stay open until the running code ends. Calls carry it, so that
 * an inbox can keep connections for those that others are waiting for.
 */
export function transactionDepth(): number {
  return (servedCall()?.transactionDepth ?? 0) + (transactionScopes.getStore()?.depth ?? 0);
}
