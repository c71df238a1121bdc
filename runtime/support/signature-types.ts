// Takes a method's type apart. `infer` alone sees only the last overload, and no type parameter.

export type AnyFunction = (...args: never) => unknown;

export type Identical<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;

/**
 * `[arguments, result]` for each overload, in order, up to the last twelve. A type parameter reads as
 * its constraint. With `AnyFunction` beside it, the pattern infers even where it does not match.
 */
export type Overloads<Method> = Method extends
  | {
      (...args: infer A1): infer R1;
      (...args: infer A2): infer R2;
      (...args: infer A3): infer R3;
      (...args: infer A4): infer R4;
      (...args: infer A5): infer R5;
      (...args: infer A6): infer R6;
      (...args: infer A7): infer R7;
      (...args: infer A8): infer R8;
      (...args: infer A9): infer R9;
      (...args: infer A10): infer R10;
      (...args: infer A11): infer R11;
      (...args: infer A12): infer R12;
    }
  | AnyFunction
  ? Unpadded<
      [
        [A1, R1],
        [A2, R2],
        [A3, R3],
        [A4, R4],
        [A5, R5],
        [A6, R6],
        [A7, R7],
        [A8, R8],
        [A9, R9],
        [A10, R10],
        [A11, R11],
        [A12, R12],
      ]
    >
  : never;

/** TypeScript 5.0 leaves the places that no overload fills unknown. Later versions repeat the first overload. */
type Unpadded<List> = List extends [infer First, infer Second, ...infer Rest]
  ? true extends Identical<First, Second> | Identical<First, [unknown[], unknown]>
    ? Unpadded<[Second, ...Rest]>
    : List
  : List;

/** Whether the method has one signature, and no type parameter. */
export type IsPlain<Method, Args extends unknown[], Result> = Identical<
  Method,
  (...args: Args) => Result
>;

/** Whatever implements the contract itself must do as a handler. */
export type OrItself<Method, Handler> = [Method] extends [Handler] ? Handler : Handler | Method;

/** The arguments of any overload. */
export type ArgumentsOf<Method> = Part<Overloads<Method>, 0>;

/** The result of any overload. */
export type ResultOf<Method> = Part<Overloads<Method>, 1>;

type Part<List, Index extends 0 | 1> = List extends [unknown, unknown][]
  ? List[number][Index]
  : never;

/** One function with the overloads of `List`, which all return `Result`. */
export type AllReturning<List, Result> = List extends [
  [infer Args extends unknown[], unknown],
  ...infer Rest,
]
  ? SpelledOut<Args, Result> & AllReturning<Rest, Result>
  : unknown;

/** Where an overload spreads a tuple, TypeScript 5.0 infers no type for a handler's last parameter. */
type SpelledOut<Args extends unknown[], Result> = Args extends []
  ? () => Result
  : Args extends [unknown]
    ? (a: Args[0]) => Result
    : Args extends [unknown, unknown]
      ? (a: Args[0], b: Args[1]) => Result
      : Args extends [unknown, unknown?]
        ? (a: Args[0], b?: Args[1]) => Result
        : Args extends [unknown, unknown, unknown]
          ? (a: Args[0], b: Args[1], c: Args[2]) => Result
          : Args extends [unknown, unknown, unknown?]
            ? (a: Args[0], b: Args[1], c?: Args[2]) => Result
            : (...args: Args) => Result;

/**
 * No type can change a generic function's result and keep its type parameter. But a type can ask
 * whether the function is one of the usual kinds, and write that kind anew. This gives `[T's
 * constraint, the position of the argument that holds T, how that holds it, how the result does]`,
 * or `false` for any other function.
 */
export type KindOf<Method, Args extends unknown[], Result> =
  // A result of `any` would pass for every kind.
  0 extends 1 & Awaited<Result>
    ? false
    : Overloads<Method> extends [unknown]
      ? FirstKind<Method, Args, Awaited<Result>, Kinds>
      : false;

export type Kind = [bound: unknown, at: string, taken: Holder, given: Holder];

type Holder = keyof Holding<unknown>;

export interface Holding<T> {
  itself: T;
  array: T[];
  readonlyArray: readonly T[];
  orUndefined: T | undefined;
  orNull: T | null;
}

export type ArgumentsWith<Args extends unknown[], Of extends Kind, T> = Replaced<
  Args,
  Of[1],
  Holding<T>[Of[2]]
>;

type Replaced<Args extends unknown[], At, Argument> = {
  [Index in keyof Args]: Index extends At ? Argument : Args[Index];
};

type Places = [
  ['none', 'itself'],
  ['0', 'itself'],
  ['0', 'readonlyArray'],
  ['0', 'array'],
  ['1', 'itself'],
  ['1', 'readonlyArray'],
  ['1', 'array'],
];

type Kinds = [
  ...Giving<Places, 'itself'>,
  ...Giving<Places, 'array'>,
  ...Giving<Places, 'orUndefined'>,
  ...Giving<Places, 'orNull'>,
];

type Giving<List extends unknown[], Given> = {
  [Index in keyof List]: List[Index] extends unknown[] ? [...List[Index], Given] : never;
};

type FirstKind<Method, Args extends unknown[], Result, List> = List extends [
  [infer At extends string, infer Taken extends Holder, infer Given extends Holder],
  ...infer Rest,
]
  ? IsOfKind<Method, Args, [Held<Result, Given>, At, Taken, Given]> extends true
    ? [Held<Result, Given>, At, Taken, Given]
    : FirstKind<Method, Args, Result, Rest>
  : false;

type IsOfKind<Method, Args extends unknown[], Of extends Kind> = [Of[0]] extends [never]
  ? false
  : Method extends
        | (<T extends Of[0]>(...args: ArgumentsWith<Args, Of, T>) => Holding<T>[Of[3]])
        | (<T extends Of[0]>(...args: ArgumentsWith<Args, Of, T>) => PromiseLike<Holding<T>[Of[3]]>)
    ? true
    : false;

type Held<Result, Given> = Given extends 'array'
  ? [Result] extends [(infer Element)[]]
    ? Element
    : never
  : Exclude<Result, Given extends Holder ? Holding<never>[Given] : never>;
