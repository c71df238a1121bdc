// With these a stub makes the compiler compare its contract with the one that it was generated from.
//
// The stub reaches each type by a path from the service, and says what that type alone looked like:
// the types inside it have paths and checks of their own. So no comparison goes deep, however deep
// the contract does. No path is ever an error in itself, and nothing depends on the order of a union.
// Released stubs depend on every name here. codegen/read/outline must agree with `KindOf` and `Label`.

import type { ServiceDefinition } from '../definition.js';
import type { AnyFunction, Identical, Overloads } from '../support/signature-types.js';

/** A service's definition. It takes the checks only so that they count as used. */
export type Definition<Checks> = [Checks] extends [unknown] ? ServiceDefinition : never;

/** An error, whose text is the message, unless there are no `Changes`. */
export type Current<
  Name extends string,
  Changes extends `${Name} has changed, so this stub is out of date. Run amqp-remoting generate.`,
> = Changes;

/**
 * The names of the members in which `Now` differs from `Then`. It may also have the `Ignored` ones,
 * where `'()'` stands for any method.
 */
export type Changes<Now, Then, Ignored = never> =
  (<T>() => T extends Now ? 1 : 2) extends <T>() => T extends Then ? 1 : 2
    ? never
    : ObjectChanges<Now, Then, Ignored>;

/** For a union or a container that has a check of its own. */
export type ValueChanges<Now, Then> =
  Same<Now, Then, []> extends true
    ? never
    : Identical<Now, Gone> extends true
      ? never
      : 'its values';

// What a stub says in the place of a type.

/** Any type will do. */
export interface Unchecked {
  readonly 'amqp-remoting': 'unchecked';
}

/** As the contract has it, which the compiler then compares fastest. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Any = any;

/** In a union: one or more objects that the stub does not look into. */
export interface Other {
  readonly 'amqp-remoting': 'other';
}

/** Beside the rest of a tuple, where the compiler's own comparison overlooks a change. It stands for nothing. */
export interface RestMark {
  readonly 'amqp-remoting': 'rest';
}

/** A class of the platform, whose name the stub may not have in scope. */
export interface BuiltIn<Name extends string> {
  readonly 'amqp-remoting': Name;
}

/** Without `strictNullChecks` a computed type may come out differently. */
export type IfStrict<Then, Otherwise = Unchecked> = null extends string ? Otherwise : Then;

/** Where a path leads nowhere. The type that held it reports that, and those inside it are silent. */
interface Gone {
  readonly 'amqp-remoting': 'gone';
}

// The steps of a path. Each takes a union, and passes over the members that it does not apply to.

export type Field<T, Name> = T extends unknown
  ? Name extends keyof Members<T>
    ? Boxed<Members<T>[Name]>[0]
    : never
  : never;

/** Overloads count from the last, which is 0. */
export type Arguments<Method, Overload extends number = 0> = Overload extends 0
  ? Method extends ((...args: infer Args) => unknown) | AnyFunction
    ? Args
    : never
  : Signature<Method, Overload>[0];

export type Result<Method, Overload extends number = 0> = Awaited<Signature<Method, Overload>[1]>;

export type Nth<T, Index> = T extends List
  ? Index extends keyof T
    ? T[Index]
    : T extends Record<Index & string, infer Item>
      ? Item
      : never
  : never;

/** The elements of an array, or those of a tuple that have no fixed place. */
export type Element<T> = T extends List
  ? '0' extends keyof T
    ? T extends readonly [unknown?, ...infer Rest]
      ? Identical<T, Rest> extends true
        ? T[number]
        : Element<Rest>
      : never
    : T[number]
  : never;

export type SetItem<T> = Entry<OfKind<T, 'set'>>[1];

export type MapKey<T> = Entry<OfKind<T, 'map'>>[0];

export type MapValue<T> = Entry<OfKind<T, 'map'>>[1];

export type StreamItem<T> = T extends AsyncIterable<infer Item> ? Item : never;

export type Objects<T> = OrGone<OfKind<T, 'object'>>;

export type Present<T> = OrGone<Exclude<T, Nullish>>;

/** The objects whose field `Name` has this label. */
export type Where<T, Name, Wanted> = Wanted extends keyof ByLabel<T, Name>
  ? ByLabel<T, Name>[Wanted]
  : Gone;

// Shorter steps for the usual cases, which spare the compiler most of its work.

/** For `Field`, of one object that declares it by name. */
export type Get<T, Name> = Name extends keyof T ? T[Name] : Field<T, NameOf<Name>>;

/** For `Result`, of a last overload that returns a promise. */
export type Promised<Method> = Method extends (...args: never) => Promise<infer Value>
  ? Value
  : Result<Method>;

/** For `Element`, of an array. */
export type Item<T> = T extends List ? T[number] : never;

/** For `Present`, or for `Objects` where there is nothing else. */
export type Only<T> = [T] extends [null | undefined] ? Gone : T & NonNullable<unknown>;

/** For `Where`, among a few objects that each have one literal there. */
export type Tagged<T, Tag> = OrGone<Extract<T, Tag>>;

// Indexed once for all the members of a union, which may be hundreds.
type ByLabel<T, Name> = { [Member in T as LabelsAt<Member, Name>]: Member };

type LabelsAt<T, Name> = Name extends keyof Members<T>
  ? [Label<Field<T, Name>>] extends [never]
    ? 'empty'
    : Label<Field<T, Name>>
  : 'absent';

type Label<T> =
  IsUnknown<T> extends true
    ? 'unknown'
    : T extends Nullish
      ? never
      : T extends Primitive
        ? IsPattern<Scalar<T>> extends true
          ? KindOf<T>
          : Scalar<T>
        : KindOf<T>;

type OrGone<T> = [T] extends [never] ? Gone : T;

type Signature<Method, Overload extends number> = Method extends AnyFunction
  ? Overload extends 0
    ? Method extends ((...args: infer Args) => infer Returned) | AnyFunction
      ? [Args, Returned]
      : never
    : Overload extends 1
      ? Method extends
          { (...args: infer Args): infer Returned; (...args: never): unknown } | AnyFunction
        ? [Args, Returned]
        : never
      : NthOrLast<Reversed<Overloads<Method>>, `${Overload}`>
  : never;

// Overloads at the start that look alike count as one.
type NthOrLast<T, Index> = Boxed<
  Index extends keyof T ? T[Index] : T extends [...unknown[], infer Last] ? Last : never
>;

type Reversed<T, Done extends unknown[] = []> = T extends [infer First, ...infer Rest]
  ? Reversed<Rest, [First, ...Done]>
  : Done;

type Entry<T> = T extends { forEach(visit: (value: infer Value, key: infer Key) => void): void }
  ? [Key, Value]
  : never;

type Boxed<T> = T extends [unknown, unknown] ? T : never;

// The kinds of type.

type Nullish = null | undefined | void;

type Primitive = string | number | boolean | bigint | symbol;

type List = readonly unknown[];

// Without `strictNullChecks`, `unknown` extends `{}`.
type IsUnknown<T> = true extends Identical<T, unknown> | (0 extends 1 & T ? true : false)
  ? true
  : false;

/** Whether it is the key of an index signature, and no single name. */
type IsPattern<Key extends PropertyKey> =
  Record<never, never> extends Record<Key, 0> ? true : false;

type OfKind<T, Kind> = T extends unknown ? (KindOf<T> extends Kind ? T : never) : never;

type KindOf<T> =
  IsUnknown<T> extends true
    ? 'unknown'
    : T extends Nullish
      ? 'nullish'
      : T extends Primitive
        ? T extends string
          ? 'string'
          : T extends number
            ? 'number'
            : T extends boolean
              ? 'boolean'
              : T extends bigint
                ? 'bigint'
                : 'symbol'
        : T extends List
          ? 'list'
          : T extends AnyFunction
            ? 'function'
            : string extends keyof T
              ? 'object'
              : KindByKeys<T, keyof T>;

// By their keys, since the declarations of these classes vary with `lib` and `types`.
type KindByKeys<T, Keys> = 'amqp-remoting' extends Keys
  ? T extends BuiltIn<infer Name>
    ? Name
    : 'object'
  : 'forEach' | 'has' | 'size' extends Keys
    ? 'get' extends Keys
      ? 'map'
      : 'set'
    : 'getTimezoneOffset' | 'toISOString' extends Keys
      ? 'Date'
      : 'exec' | 'lastIndex' | 'ignoreCase' extends Keys
        ? 'RegExp'
        : 'href' | 'searchParams' | 'toJSON' extends Keys
          ? 'URL'
          : 'byteLength' extends Keys
            ? BinaryKind<T, Keys>
            : WellKnown<'asyncIterator'> extends Keys
              ? 'stream'
              : Identical<T, object> extends true
                ? 'non-primitive'
                : 'object';

// An old `lib` lacks these symbols, and naming one would make every kind `any`.
type WellKnown<Name> = typeof globalThis extends { Symbol: infer Symbols }
  ? Name extends keyof Symbols
    ? Symbols[Name]
    : 'amqp-remoting'
  : 'amqp-remoting';

type BinaryKind<T, Keys> = 'readUInt8' extends Keys
  ? 'Buffer'
  : 'BYTES_PER_ELEMENT' extends Keys
    ? WellKnown<'toStringTag'> extends keyof T
      ? T[WellKnown<'toStringTag'>] & string
      : 'ArrayBuffer'
    : 'getUint8' extends Keys
      ? 'DataView'
      : 'slice' extends Keys
        ? 'ArrayBuffer'
        : 'object';

/** As text, in which an enum's member is its value, and a branded type is the primitive. */
type Scalar<T> = T extends string
  ? `"${T extends object ? string : T}`
  : T extends number
    ? `#${T extends object ? number : T}`
    : T extends bigint
      ? `n${T extends object ? bigint : T}`
      : T extends boolean
        ? T extends true
          ? 'true'
          : 'false'
        : 'symbol';

// Comparing objects. A union of objects counts as one, with the members of them all.

type ObjectChanges<Now, Then, Ignored> =
  Identical<Now, Gone> extends true
    ? never
    : [KindOf<Now>] extends ['object' | 'stream']
      ? [
          Identical<Flags<Now>, Flags<Then>>,
          string extends keyof Then ? 'indexed' : 'named',
        ] extends [true, 'named']
        ? ChangedValues<Now, Then, keyof Then>
        : ChangedMembers<
            Now,
            Then,
            NamesIn<Then> | Added<Now, Exclude<NamesIn<Now>, Ignored>, Ignored>
          >
      : 'its kind';

type Flags<T> = { -readonly [Key in keyof T]: 0 };

/** For one object that still has the same members. */
type ChangedValues<Now, Then, Key extends keyof Then> = Key extends unknown
  ? Same<Get<Now, Key>, Then[Key], []> extends true
    ? never
    : Key
  : never;

type Members<T> = {
  -readonly [Key in keyof T as NameOf<Key>]-?: [T[Key], Key];
};

type NameOf<Key> = Key extends string | number
  ? IsPattern<Key> extends false
    ? `${Key}`
    : Identical<Key, string> extends true
      ? '[string]'
      : Identical<Key, number> extends true
        ? '[number]'
        : '[pattern]'
  : never;

type NamesIn<T> = T extends unknown ? keyof Members<T> : never;

type Added<Now, Name, Ignored> = '()' extends Ignored
  ? Name extends unknown
    ? Label<Field<Now, Name>> extends 'function'
      ? never
      : Name
    : never
  : Name;

type ChangedMembers<Now, Then, Name> = Name extends '[pattern keys]'
  ? Same<KeysAt<Now, '[pattern]'>, Field<Then, Name>, []> extends true
    ? never
    : '[pattern]'
  : Name extends NamesIn<Then> & NamesIn<Now>
    ? IsSameMember<Now, Then, Name> extends true
      ? never
      : Name
    : Name;

type IsSameMember<Now, Then, Name> =
  true extends IsOptional<Then, Name>
    ? true extends IsOptional<Now, Name>
      ? Same<Field<Now, Name>, Field<Then, Name>, [], 'undefined'>
      : false
    : true extends IsOptional<Now, Name>
      ? false
      : Same<Field<Now, Name>, Field<Then, Name>, []>;

type KeysAt<T, Name> = T extends unknown
  ? Name extends keyof Members<T>
    ? Boxed<Members<T>[Name]>[1]
    : never
  : never;

type IsOptional<T, Name> = T extends unknown
  ? Name extends keyof Members<T>
    ? Identical<Pick<Presence<T>, Name & keyof Presence<T>>, Record<Name & string, 0>> extends true
      ? false
      : true
    : true
  : never;

type Presence<T> = { -readonly [Key in keyof T as NameOf<Key>]: 0 };

// Comparing values. Objects are the same only if they are the very type that a path leads to.

/** A stub nests containers no deeper than this, so anything deeper has changed. */
type TooDeep = [0, 0, 0, 0, 0, 0, 0, 0];

type Same<Now, Then, Depth extends 0[], Implied = never> =
  Identical<Now, Then> extends true
    ? true
    : 'unchecked' extends KindOf<Then>
      ? true
      : true extends IsUnknown<Now> | IsUnknown<Then>
        ? Identical<IsUnknown<Now>, IsUnknown<Then>>
        : Depth extends TooDeep
          ? false
          : [Scalars<Now> | Implied, Scalars<Then> | Implied] extends [
                Scalars<Then> | Implied,
                Scalars<Now> | Implied,
              ]
            ? SameComposites<Composites<Now>, Composites<Then>, [...Depth, 0]>
            : false;

// Without `strictNullChecks`, the compiler drops `null` and `undefined` from unions.
type Scalars<T> = T extends Nullish
  ? IfStrict<T extends null ? 'null' : 'undefined', never>
  : T extends Primitive
    ? Scalar<T>
    : never;

type Composites<T> = T extends Nullish | Primitive ? never : KindOf<T> extends 'rest' ? never : T;

type SameComposites<Now, Then, Depth extends 0[]> =
  Identical<Now, Then> extends true
    ? true
    : [OfKind<Then, 'other'>] extends [never]
      ? false extends EachIsIn<Now, Then, Depth> | EachWasIn<Now, Then, Depth>
        ? false
        : true
      : [OfKind<Now, OtherKind>] extends [never]
        ? false
        : false extends
              | EachIsIn<Now, NotOfKind<Then, 'other'>, Depth>
              | EachWasIn<NotOfKind<Now, OtherKind>, Then, Depth>
          ? false
          : true;

/** What `Other` may stand for. */
type OtherKind = 'object' | 'function' | 'list' | 'set' | 'map' | 'stream';

type NotOfKind<T, Kind> = T extends unknown ? (KindOf<T> extends Kind ? never : T) : never;

type EachIsIn<Now, Then, Depth extends 0[]> = Then extends unknown
  ? true extends Matches<OfKind<Now, KindOf<Then>>, Then, Depth>
    ? true
    : false
  : never;

type EachWasIn<Now, Then, Depth extends 0[]> = Now extends unknown
  ? true extends Matches<Now, OfKind<Then, KindOf<Now>>, Depth>
    ? true
    : false
  : never;

/** Whether each pair matches. All are of one kind. */
type Matches<Now, Then, Depth extends 0[]> = Now extends unknown
  ? Then extends unknown
    ? Identical<Now, Then> extends true
      ? true
      : SameInside<Now, Then, KindOf<Then>, Depth>
    : never
  : never;

type SameInside<Now, Then, Kind, Depth extends 0[]> = Kind extends 'object' | 'gone'
  ? false
  : Kind extends 'list'
    ? SameLists<Now, Then, Depth>
    : Kind extends 'set' | 'map'
      ? SameLists<Entry<Now>, Entry<Then>, Depth>
      : Kind extends 'stream'
        ? Same<StreamItem<Now>, StreamItem<Then>, Depth>
        : Kind extends 'function'
          ? SameOverloads<LastFirst<Now, Then>, LastFirst<Then, Then>, Depth>
          : true;

// Where there was one signature, the last two show whether there still is, and are quicker to find.
type LastFirst<Method, Then> =
  Identical<Then, (...args: Arguments<Then>) => Signature<Then, 0>[1]> extends true
    ? true extends
        | Identical<Signature<Method, 1>, Signature<Method, 0>>
        | Identical<Signature<Method, 1>, [unknown[], unknown]>
      ? [Signature<Method, 0>]
      : [Signature<Method, 0>, Signature<Method, 1>]
    : Reversed<Overloads<Method>>;

type SameOverloads<Now, Then, Depth extends 0[]> = [Now, Then] extends [
  [[infer Args, infer Returned], ...infer Rest],
  [[infer OldArgs, infer OldReturned], ...infer OldRest],
]
  ? [
      SameLists<Args, OldArgs, Depth>,
      Same<Awaited<Returned>, Awaited<OldReturned>, Depth>,
    ] extends [true, true]
    ? [Rest, OldRest] extends [[], []]
      ? true
      : SameOverloads<Rest extends [] ? Now : Rest, OldRest extends [] ? Then : OldRest, Depth>
    : false
  : false;

type SameLists<Now, Then, Depth extends 0[]> = [Peeled<Now>, Peeled<Then>] extends [
  [infer Place, infer Item, infer Rest],
  [infer OldPlace, infer OldItem, infer OldRest],
]
  ? [
      Identical<Place, OldPlace>,
      Same<Item, OldItem, Depth, Place extends 'optional' ? 'undefined' : never>,
    ] extends [true, true]
    ? Place extends 'rest' | 'none'
      ? true
      : SameLists<Rest, OldRest, Depth>
    : false
  : false;

/** One element with its place, and the others. */
type Peeled<T> = T extends readonly []
  ? ['none', never, never]
  : T extends readonly [infer First, ...infer Rest]
    ? ['first', First, Rest]
    : T extends readonly [...infer Rest, infer Last]
      ? ['last', Last, Rest]
      : '0' extends keyof T
        ? T extends readonly [unknown?, ...infer Rest]
          ? ['optional', T[0], Rest]
          : never
        : ['rest', Element<T>, never];
