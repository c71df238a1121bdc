import type { Type } from '../model.js';
import type { Code } from './layout.js';
import type { Scope } from './scope.js';
import type { TypeTable } from './type-table.js';

/** `check` copies a value as it is, and serves the unions that travel in the `$superjson` form. */
export type CodecDirection = 'encode' | 'decode' | 'check';

/** The function being written. */
export interface CodecSite {
  readonly direction: CodecDirection;
  /** What a type with no name of its own is named after, such as `OrderStatus`. */
  readonly name: string;
}

/** What the body of one codec may ask of the stub file around it. */
export interface CodecContext {
  readonly table: TypeTable;
  readonly scope: Scope;
  /** A building block of the runtime, such as `encode.string`. */
  helper(site: CodecSite, name: string): string;
  /** The name of a function that converts `type`. A union remembers results by that function. */
  converter(type: Type, site: CodecSite): string;
  /** An expression that converts `value`, which sits at `key` in its parent. */
  convert(type: Type, site: CodecSite, value?: Code, key?: string): Code;
}
