// Turns what Nest's exception filters made of a handler's failure into what its caller is told.

import type { ErrorDefinition } from '../../definition.js';
import { isError } from '../../support/is-error.js';
import { describeThrown } from '../../support/logger.js';
import { isRecord } from '../../support/options.js';
import { RpcError } from '../../support/rpc-error.js';
import { fromFilter, toRpcError } from '../errors.js';
import { toWireForm } from './values.js';

/** What Nest throws for a guard that returns false. */
const refusedByGuard = 'Forbidden resource';
const maxDeclaredTypes = 1000;

class DeclaredError extends Error {
  fields: unknown;
}

export class HandlerErrors {
  /** Only the caller's contract knows them, so each is added when it is first thrown. */
  readonly declared: ErrorDefinition[] = [];
  readonly #classes = new Map<string, typeof DeclaredError>();

  /** Gives the codes that an `@Exported` provider would, so that none changes when a service moves. */
  toSendable(thrown: unknown): unknown {
    if (isError(thrown)) return toRpcError(thrown);
    const { type, fields, message } = isRecord(thrown) ? thrown : {};
    if (message === refusedByGuard) return new RpcError('permission_denied', message);
    const Class = typeof type === 'string' && isRecord(fields) && this.#classOf(type);
    if (!Class) return fromFilter(thrown, unexplained(thrown));
    return Object.assign(new Class(typeof message === 'string' ? message : ''), {
      name: type,
      fields,
    });
  }

  #classOf(type: string): typeof DeclaredError | undefined {
    if (this.#classes.has(type) || this.#classes.size >= maxDeclaredTypes)
      return this.#classes.get(type);
    const Class = class extends DeclaredError {};
    this.#classes.set(type, Class);
    this.declared.push({
      name: type,
      class: Class,
      encode: (error, walk, key) => toWireForm((error as DeclaredError).fields, walk, key),
      decode: toWireForm,
    });
    return Class;
  }
}

/** For the log, since the filters have kept the exception itself. */
function unexplained(thrown: unknown): Error {
  return new Error(
    `Nest's filters gave ${describeThrown(thrown)}. Nest logs an unknown error itself, but not an HttpException, which needs a filter to reach the caller.`,
  );
}
