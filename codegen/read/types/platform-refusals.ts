// The types of JavaScript and Node that cannot travel, each with its own way out.

import type { ts } from 'ts-morph';
import { extendsError } from './errors.js';
import type { Refusal } from './hints.js';
import type { PartReader } from './part-reader.js';

const REFUSALS: readonly (readonly [names: RegExp, reason: string, hint: string])[] = [
  [
    /^Promise(Like)?$/,
    'is a promise, which can only be the whole result of a method',
    'Await it before the call, or before returning, and send its value. Leave a lazy relation out with Omit.',
  ],
  [
    /^Weak(Map|Set|Ref)$/,
    'holds weak references, which cannot be listed or sent',
    'Use a Map, a Set or the value itself.',
  ],
  [
    /^(Callable|Newable)?Function$/,
    'is a function, which cannot travel',
    'Send data instead. For a callback, have the caller export a service of its own.',
  ],
  [
    /^(String|Number|Boolean|BigInt|Symbol)$/,
    'is the type of a wrapper object',
    'Write it in lower case: string, number, boolean or bigint.',
  ],
  [
    /^(Iterable|Iterator|IterableIterator|Generator)$/,
    'produces its items on demand, so it cannot travel as a value',
    'Collect the items into an array.',
  ],
  [
    /^(SharedArrayBuffer|Float16Array|Blob|File|ArrayBufferView)$/,
    'is not one of the binary types that can travel',
    'Use Uint8Array, Buffer or ArrayBuffer.',
  ],
  [
    /^AbortSignal$/,
    'cannot travel as an argument',
    'Leave it out: the caller passes withOptions(proxy, { signal }), and the handler reads currentCall().signal.',
  ],
];

export function platformRefusalOf(reader: PartReader, type: ts.Type): Refusal | undefined {
  if (extendsError(reader.project, type)) {
    return {
      message: `${reader.display(type)} is an error, which cannot travel as data`,
      hint: 'Throw it and declare its class with @throws, or send plain fields such as { code, message }.',
    };
  }
  const symbol = type.getSymbol();
  if (!symbol || !reader.project.isPlatformSymbol(symbol)) return undefined;
  const found = REFUSALS.find(([names]) => names.test(symbol.name));
  return found && { message: `${reader.display(type)} ${found[1]}`, hint: found[2] };
}
