// Only compiled: it pins what proxies and implementations make of each kind of signature.

import type { Readable } from 'node:stream';
import { withOptions } from 'amqp-remoting';
import type {
  EventMessage,
  Implementation,
  Queries,
  Query,
  Remote,
  Responders,
} from 'amqp-remoting';
import { fakeProxy } from 'amqp-remoting/testing';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? [] : [never];
declare function typeOf<Actual>(value: Actual): { is<Wanted>(...same: Same<Actual, Wanted>): void };

interface Item {
  id: string;
}
interface Book extends Item {
  title: string;
}
declare const book: Book;

interface Store {
  get(id: string): Promise<Item>;
  get(ids: string[], limit?: number): Promise<Item[]>;
  count(id: string): number;
  count(ids: string[]): Promise<number[]>;
  echo<T>(value: T): Promise<T>;
  save<T extends Item>(item: T): Promise<T>;
  pluck<T, K extends keyof T>(from: T, key: K): Promise<T[K]>;
  watch(id: string): AsyncIterable<Item>;
  watch(id: number): AsyncIterable<number>;
  purge?(before: Date): number;
  size(): number;
}

export function calls(store: Remote<Store>): void {
  for (const proxy of [store, withOptions(store, {}), fakeProxy<Store>({})]) {
    typeOf(proxy.get('a')).is<Promise<Item>>();
    typeOf(proxy.get(['a'], 1)).is<Promise<Item[]>>();
    typeOf(proxy.count('a')).is<Promise<number>>();
    typeOf(proxy.count(['a'])).is<Promise<number[]>>();
    typeOf(proxy.echo(book)).is<Promise<Book>>();
    typeOf(proxy.save<Book>(book)).is<Promise<Book>>();
    typeOf(proxy.pluck(book, 'title')).is<Promise<string>>();
    typeOf(proxy.watch('a')).is<AsyncIterable<Item>>();
    typeOf(proxy.purge(new Date())).is<Promise<number>>();
    typeOf(proxy.size).is<() => Promise<number>>();
    // @ts-expect-error No overload takes a number.
    void proxy.count(1);
    // @ts-expect-error It is not within the constraint.
    void proxy.save({ title: '' });
  }
}

interface Plain {
  echo<T>(value: T): T;
  save<T extends Item>(item: T, note?: string): T;
  put<T>(key: string, value: T): T;
  sort<T extends Item>(items: readonly T[]): T[];
  first<T>(items: T[]): T | undefined;
  find<T extends Item>(id: string): T | null;
  wrap<T extends Item>(item: T): { item: T };
  anything<T>(value: T): any;
  bound(this: Plain, id: string): Promise<Item>;
  nth(n: 1): 'a';
  nth(n: 2): 'b';
  nth(n: 3): 'c';
  nth(n: 4): 'd';
  nth(n: 5): 'e';
  nth(n: 6): 'f';
  nth(n: 7): 'g';
  nth(n: 8): 'h';
  nth(n: 9): 'i';
  nth(n: 10): 'j';
  nth(n: 11): 'k';
  nth(n: 12): 'l';
  upload(name: string, chunks: AsyncIterable<Uint8Array>): number;
}

export function plainResults(proxy: Remote<Plain>, file: Readable): void {
  typeOf(proxy.echo(book)).is<Promise<Book>>();
  typeOf(proxy.save(book, 'note')).is<Promise<Book>>();
  typeOf(proxy.put<Date>('a', new Date())).is<Promise<Date>>();
  typeOf(proxy.sort([book])).is<Promise<Book[]>>();
  typeOf(proxy.first([book])).is<Promise<Book | undefined>>();
  typeOf(proxy.find<Book>('a')).is<Promise<Book | null>>();
  typeOf(proxy.wrap(book)).is<Promise<{ item: Item }>>();
  typeOf(proxy.anything(book)).is<Promise<any>>();
  typeOf(proxy.bound('a')).is<Promise<Item>>();
  typeOf(proxy.nth(1)).is<Promise<'a'>>();
  typeOf(proxy.nth(12)).is<Promise<'l'>>();
  typeOf(proxy.upload('a', file)).is<Promise<number>>();
  // @ts-expect-error It is not within the constraint.
  void proxy.save(1);
}

interface Awkward {
  tree<T extends { next?: T }>(root: T): T;
  either<T extends string | number>(value: T): T extends string ? Date : number;
  merge<A extends object, B extends object>(a: A, b: B): Promise<A & B>;
  mixed<T>(value: T[]): Promise<T>;
  mixed(value: string): string;
  each<T>(values: T[]): AsyncIterable<T>;
}

export function implementations(store: Store, plain: Plain, awkward: Awkward): unknown[] {
  const whole: [Implementation<Store>, Implementation<Awkward>] = [store, awkward];
  const unbound: Implementation<Omit<Plain, 'bound'>> = plain;
  const forwarded: Implementation<Store> = fakeProxy<Store>(store);
  const literal: Implementation<Store> = {
    get: (id) => (typeof id === 'string' ? { id } : id.map((each) => ({ id: each }))),
    count: async (id: string | string[]) => (typeof id === 'string' ? 1 : [1]),
    echo: (value) => value,
    save: async (item) => ({ ...item, id: item.id.trim() }),
    pluck: <T, K extends keyof T>(from: T, key: K) => from[key],
    watch: (id) => (typeof id === 'string' ? [{ id }] : [id]),
    size: () => 1,
  };
  const wrong: Partial<Implementation<Store>>[] = [
    // @ts-expect-error It leaves out an overload.
    { get: (id: string) => ({ id }) },
    // @ts-expect-error No overload returns a string.
    { count: () => '' },
    // @ts-expect-error It must return what it was given.
    { echo: () => 1 },
    // @ts-expect-error It loses the fields of T.
    { save: ({ id }) => ({ id }) },
    // @ts-expect-error An optional method is still checked.
    { purge: () => '' },
  ];
  // @ts-expect-error Only an optional method may be missing.
  const lacking: Implementation<Pick<Store, 'size' | 'purge'>> = {};
  return [whole, unbound, forwarded, literal, wrong, lacking, literal.get('a')];
}

interface Changes {
  moved(id: string): void;
  moved(from: number, to: number): void;
  noted<T extends Item>(item: T): void;
  closed?(at: Date): void;
}

export function events(publisher: Remote<Changes>, event: EventMessage<Changes>): unknown {
  typeOf(publisher.moved('a')).is<Promise<void>>();
  typeOf(publisher.moved(1, 2)).is<Promise<void>>();
  typeOf(publisher.noted(book)).is<Promise<void>>();
  typeOf(publisher.closed(new Date())).is<Promise<void>>();
  if (event.name === 'moved') typeOf(event.args).is<[id: string] | [from: number, to: number]>();
  if (event.name === 'noted') typeOf(event.args[0]).is<Item>();
  if (event.name === 'closed') typeOf(event.args[0]).is<Date>();
  const handlers: Partial<Implementation<Changes>> = {
    moved: (from) => typeOf(from).is<string | number>(),
    noted: (item) => item.id,
    closed: (at) => at.getTime(),
  };
  return handlers;
}

interface Search {
  find(id: string): Item[];
  find(year: number): Promise<Date[]>;
  like<T extends Item>(item: T): T[];
  recent?(): string[];
}

export function queries(ask: Queries<Search>, search: Search): Responders<Search>[] {
  typeOf(ask.find('a')).is<Query<Item>>();
  typeOf(ask.find(1)).is<Query<Date>>();
  typeOf(ask.like(book)).is<Query<Book>>();
  typeOf(ask.recent()).is<Query<string>>();
  return [
    search,
    { find: (key) => (typeof key === 'string' ? [{ id: key }] : [new Date(key)]) },
    { like: (item) => [item], recent: () => new Set(['a']) },
    // @ts-expect-error No overload gives numbers.
    { find: () => [1] },
  ];
}
