// What a contract's types look like to the compiler, so that a stub can have it notice a change.
// Where the model says how values travel, this says how their types are declared.

import type { ExportedSymbol } from './exported-symbol.js';

/** One type, how to reach it, and what it looks like without the types inside it that have a check of their own. */
export interface TypeCheck {
  /** For its name in the stub. Not unique. */
  readonly id: string;
  /** For the message. */
  readonly display: string;
  readonly path: TypePath;
  readonly outline: ObjectOutline | { readonly kind: 'value'; readonly value: Outline };
  /** It is computed in a way that may come out differently without `strictNullChecks`. */
  readonly needsStrict: boolean;
}

/** A step is a type of `shape` in the stub entry point, with its further arguments. */
export type TypePath =
  | { readonly symbol: ExportedSymbol; readonly name: string; readonly viaPrototype?: boolean }
  | { readonly value: ExportedSymbol; readonly name: string }
  | { readonly check: number }
  | { readonly from: TypePath; readonly tag: readonly [name: string, value: Outline] }
  | { readonly step: Step; readonly from: TypePath; readonly args: readonly (string | number)[] };

export type Step =
  | 'Field'
  | 'Arguments'
  | 'Result'
  | 'Nth'
  | 'Element'
  | 'SetItem'
  | 'MapKey'
  | 'MapValue'
  | 'StreamItem'
  | 'Objects'
  | 'Present'
  | 'Where'
  | 'Get'
  | 'Promised'
  | 'Item'
  | 'Only';

export interface ObjectOutline {
  readonly kind: 'object';
  readonly members: readonly MemberOutline[];
  /** Members that may or may not be there. `()` stands for any method. */
  readonly ignored: readonly string[] | 'all others';
}

export interface MemberOutline {
  /** An index signature is `[string]`, `[number]` or `[pattern]`, which comes with `[pattern keys]`. */
  readonly name: string;
  readonly optional: boolean;
  readonly value: Outline;
}

export type Outline =
  /** A keyword, such as `string`. */
  | { readonly kind: 'keyword'; readonly name: string }
  | { readonly kind: 'literal'; readonly value: string | number | boolean | bigint }
  | {
      readonly kind: 'template';
      readonly texts: readonly string[];
      readonly holes: readonly Outline[];
    }
  /** A type of the language's own library, such as `Map`. */
  | { readonly kind: 'global'; readonly name: OutlineGlobal; readonly args: readonly Outline[] }
  | { readonly kind: 'built-in'; readonly name: string }
  | { readonly kind: 'array'; readonly element: Outline; readonly isReadonly: boolean }
  | { readonly kind: 'tuple'; readonly elements: readonly ElementOutline[] }
  | { readonly kind: 'function'; readonly overloads: readonly SignatureOutline[] }
  | { readonly kind: 'union'; readonly members: readonly Outline[] }
  /** By its index among the contract's checks. */
  | { readonly kind: 'check'; readonly check: number }
  | { readonly kind: 'if-strict'; readonly value: Outline }
  | { readonly kind: 'unchecked' | 'other' | 'any' };

export const OUTLINE_GLOBALS = [
  ...(['Date', 'RegExp', 'Map', 'Set', 'AsyncIterable', 'Promise'] as const),
  ...(['Uppercase', 'Lowercase', 'Capitalize', 'Uncapitalize'] as const),
];

export type OutlineGlobal = (typeof OUTLINE_GLOBALS)[number];

export interface ElementOutline {
  readonly presence: 'required' | 'optional' | 'rest';
  /** Of a rest, the type of one element. */
  readonly value: Outline;
}

export interface SignatureOutline {
  readonly params: readonly ElementOutline[];
  readonly result: Outline;
}
