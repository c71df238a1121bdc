// The building blocks of generated codecs. Released stubs call them, so a change may only add.

import type { BinaryClass } from './binary.js';
import type { ListConverter, MapConverter, TupleParts } from './collections.js';
import type { Key } from './failure.js';
import type { Fields, Kind } from './kinds.js';
import type { DataClass, IndexConverter } from './objects.js';
import type { Literal } from './scalars.js';
import type { Template } from './templates.js';
import type { CodecUse } from './user-codecs.js';
import type { Converter, Walk } from './walk.js';

/** A converter that needs to be told more about its type. */
type ConverterWith<Details extends unknown[]> = (
  value: unknown,
  walk: Walk,
  key: Key,
  ...details: Details
) => unknown;

/** What every direction offers. `expected` is always a type as its author would write it. */
export interface ConverterSet {
  readonly string: Converter;
  readonly number: Converter;
  readonly boolean: Converter;
  readonly bigint: Converter;
  readonly undefined: Converter;
  readonly never: Converter;
  readonly date: Converter;
  readonly url: Converter;
  readonly regexp: Converter;
  readonly unknown: Converter;
  /** `{}` */
  readonly nonNullish: Converter;
  /** `object` */
  readonly nonPrimitive: Converter;
  /** An empty interface: as `{}`, but an instance travels with no fields. */
  readonly empty: Converter;
  /** The same, intersected with `object`. */
  readonly emptyObject: Converter;
  readonly literal: ConverterWith<[literal: Literal]>;
  readonly bigintLiteral: ConverterWith<[digits: string]>;
  readonly template: ConverterWith<[template: Template]>;
  readonly binary: ConverterWith<[name: BinaryClass]>;
  readonly array: ListConverter;
  readonly set: ListConverter;
  readonly map: MapConverter;
  readonly tuple: ConverterWith<[expected: string, parts: TupleParts]>;

  /** Starts on an object. Unless it returns false, `leave` must follow. */
  readonly enter: (value: unknown, walk: Walk, key: Key, expected: string) => value is Fields;
  readonly leave: (value: Fields, walk: Walk, key: Key, result: Fields) => unknown;
  /** For a field with a name that every object inherits, such as `constructor`. */
  readonly getOwn: (object: Fields, name: string) => unknown;
  readonly setOwn: (object: Fields, name: string, value: unknown) => void;
  /** Whether a field that may be `undefined`, but not `null`, has a value. */
  readonly isPresent: (field: unknown, walk: Walk) => boolean;
  /** Adds to `result` what the index signatures cover, apart from the `declared` fields. */
  readonly entries: (
    value: Fields,
    walk: Walk,
    result: Fields,
    signatures: readonly IndexConverter[],
    declared?: readonly string[],
  ) => void;
  /** Adds to `result` what the getters of an instance give, apart from the `declared` fields. */
  readonly getters: (
    value: Fields,
    walk: Walk,
    result: Fields,
    converter: Converter,
    declared: readonly string[],
  ) => void;
  /** Says that a finished `result` is of a type whose fields are all optional. */
  readonly weak: (walk: Walk, result: Fields) => void;
  /** Makes a finished `result` an instance of a data class, which the contract calls `name`. */
  readonly instance: (
    value: Fields,
    walk: Walk,
    result: Fields,
    dataClass: DataClass,
    name: string,
  ) => void;

  readonly kindOf: (value: unknown) => Kind;
  readonly isObject: (value: unknown) => value is Fields;
  /** Tries members that nothing cheaper tells apart, and joins the results of all that match. */
  readonly anyOf: ConverterWith<[expected: string, members: readonly Converter[]]>;
  /** A union with an empty type among its members. `usual` takes that for an object with no fields. */
  readonly orAnyValue: ConverterWith<[usual: Converter]>;
  readonly refuse: ConverterWith<[expected: string]>;
  /** Refuses an object whose discriminant, the field `name`, selects no member. */
  readonly refuseTag: (
    value: Fields,
    walk: Walk,
    key: Key,
    name: string,
    expected: string,
  ) => unknown;
  /** A type that cannot travel, whose values have all of `members`. */
  readonly untravellable: ConverterWith<[display: string, members: readonly string[]]>;
  /** Refuses a value of such a type, and says whether it was one. */
  readonly holdsUntravellable: ConverterWith<[display: string, members: readonly string[]]>;
  /** Whether a union leaves a value to a user's codec. Not for JSON. */
  readonly isOfCodec: (value: unknown, walk: Walk, use: CodecUse) => boolean;
}

export interface CheckDirection extends ConverterSet {
  /** A type with a codec of the user's. */
  readonly codec: ConverterWith<[use: CodecUse, encodeWire: Converter, decodeWire: Converter]>;
}

/** `encode` and `decode`, which also deal with the `$superjson` form. */
export interface WireDirection extends ConverterSet {
  /** A union that JSON alone cannot tell apart. */
  readonly ambiguous: ConverterWith<[check: Converter]>;
  /** A union with both `null` and `undefined`. `defined` converts all but `undefined`. */
  readonly nullish: ConverterWith<[defined: Converter]>;
  /** A type with a codec of the user's. `wire` converts what that codec makes or takes. */
  readonly codec: ConverterWith<[use: CodecUse, wire: Converter]>;
}
