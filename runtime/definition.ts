// What generated stubs tell the runtime about a service. Released stubs hold these shapes, so a
// change may only add optional members.

import type { Codec } from './values/convert.js';

export interface ServiceDefinition {
  /** The name on the broker. */
  readonly name: string;
  readonly methods: readonly MethodDefinition[];
}

export interface MethodDefinition {
  readonly name: string;
  /** The declaration as text, for messages. */
  readonly signature: string;
  /** Absent for an ordinary call. The `result` of a stream or a query is the codec of one item. */
  readonly kind?: 'stream' | 'oneway' | 'event';
  /** A query's routing key, where that is not its name. */
  readonly term?: string;
  readonly atMostOnce?: boolean;
  /** An implementation may lack it. */
  readonly optional?: boolean;
  /** With `overloads`, each takes whatever any of them does at its position. */
  readonly params: readonly ParamDefinition[];
  /** In the order in which they are tried. They hold the results, in place of the method. */
  readonly overloads?: readonly OverloadDefinition[];
  readonly upload?: UploadDefinition;
  /** For a handler without a contract: its one parameter takes a request's `params` whole. */
  readonly takesParamsWhole?: boolean;
  /** Absent for `void`: what the handler returns is dropped, and what arrives is ignored. */
  readonly result?: Codec;
  readonly throws?: readonly ErrorDefinition[];
}

export type OverloadDefinition = Pick<MethodDefinition, 'signature' | 'params' | 'result'>;

export interface ParamDefinition extends Codec {
  readonly name: string;
  /** A `rest` parameter's codec takes all remaining arguments as one array. */
  readonly presence?: 'optional' | 'rest';
}

/** The codec is that of one item. The parameter's own takes them all, as an array. */
export interface UploadDefinition extends Codec {
  readonly position: number;
}

/** The codec takes the error itself, and converts an object of its declared fields. */
export interface ErrorDefinition extends Codec {
  readonly name: string;
  readonly class: { readonly prototype: object };
}
