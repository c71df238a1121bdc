import type { ListenerOptions } from '../execution/types.js';
import type { Listener } from '../listener/types.js';
import type {
  AllReturning,
  ArgumentsWith,
  IsPlain,
  Kind,
  KindOf,
  OrItself,
  Overloads,
  ResultOf,
} from '../support/signature-types.js';

/** Each step returns a new query, so a part of one can be shared. */
interface Constraints<Next> {
  /** With fewer elements than this, the fallback applies. Default 1. */
  takingAtLeast(count: number): Next;
  /** Ends the query as soon as it has this many elements. */
  takingAtMost(count: number): Next;
  /** Observes what goes wrong, such as a response that does not fit. Default: it is logged. */
  onError(observer: (error: Error) => unknown): Next;
}

/** A query that cannot run until it has a wait. */
export interface Query<Element> extends Constraints<Query<Element>> {
  waitingFor(ms: number): TimedQuery<Element>;
}

/** Choosing its fallback runs it. */
export interface TimedQuery<Element> extends Constraints<TimedQuery<Element>> {
  orEmpty(): Promise<Element[]>;
  orDefaults(values: Iterable<Element> | (() => Iterable<Element>)): Promise<Element[]>;
  orThrow(makeError: () => unknown): Promise<Element[]>;
}

export type Elements<Element> = Many<Element> | PromiseLike<Many<Element>>;

// `object` keeps a string from passing for a list of its characters.
type Many<Element> = (Iterable<Element> & object) | AsyncIterable<Element>;

export interface ResponseSize {
  /** One response, or as few as the limit on a message's size allows. */
  withAll(): ResponseSource;
  withBatchesOf(size: number): ResponseSource;
}

export interface ResponseSource {
  /** Reads the elements once, now. */
  from<Element>(elements: Elements<Element>): Promise<Listener>;
  /** Asks for them at each query. */
  suppliedBy<Element>(supplier: () => Elements<Element>): Promise<Listener>;
}

export interface RespondOptions extends Omit<ListenerOptions, 'queueType'> {
  /** The most elements in one response. Default: all. */
  batchSize?: number | undefined;
}

type ElementOf<Result> = Awaited<Result> extends readonly (infer Element)[] ? Element : never;

/** A `@queries` interface as those who ask see it. */
export type Queries<Contract> = {
  [Name in keyof Contract]-?: QueryMethod<NonNullable<Contract[Name]>>;
};

/** A `@queries` interface as a responder writes it. It may answer only some of them. */
export type Responders<Contract> = {
  [Name in keyof Contract]?:
    Responder<NonNullable<Contract[Name]>> | Extract<Contract[Name], undefined>;
};

type QueryMethod<Method> = [Method] extends [(...args: infer Args) => infer Result]
  ? IsPlain<Method, Args, Result> extends true
    ? (...args: Args) => Query<ElementOf<Result>>
    : GenericQuery<Method, Args, KindOf<Method, Args, Result>>
  : never;

type GenericQuery<Method, Args extends unknown[], Of> = [Of] extends [Kind]
  ? Of[3] extends 'array'
    ? <T extends Of[0]>(...args: ArgumentsWith<Args, Of, T>) => Query<T>
    : QueryOverloads<Overloads<Method>>
  : QueryOverloads<Overloads<Method>>;

type QueryOverloads<List> = List extends [
  [infer Args extends unknown[], infer Result],
  ...infer Rest,
]
  ? ((...args: Args) => Query<ElementOf<Result>>) & QueryOverloads<Rest>
  : unknown;

type Responder<Method> = [Method] extends [(...args: infer Args) => infer Result]
  ? IsPlain<Method, Args, Result> extends true
    ? (...args: Args) => Elements<ElementOf<Result>>
    : OrItself<Method, AllReturning<Overloads<Method>, Elements<ElementOf<ResultOf<Method>>>>>
  : never;
