import { ts } from 'ts-morph';
import type { Context } from './context.js';

const STREAM_TYPES = /^Async(Iterable|IterableIterator|Generator)$/;
const VALUELESS =
  ts.TypeFlags.Void | ts.TypeFlags.Undefined | ts.TypeFlags.Any | ts.TypeFlags.Unknown;

/**
 * The item type of a method that returns a stream, or undefined for any other method. A stream
 * that a proxy could not stand in for is reported, and is `'refused'`.
 */
export function streamItemOf(
  { checker, project, report }: Context,
  label: string,
  returned: ts.Type,
  at: ts.Node,
): ts.Type | 'refused' | undefined {
  const awaited = checker.getAwaitedType(returned) ?? returned;
  if (!awaited.getProperties().some(({ name }) => name.startsWith('__@asyncIterator@'))) {
    return undefined;
  }
  const refuse = (problem: string, hint: string): 'refused' => {
    report(at, { message: `${label} ${problem}.`, hint });
    return 'refused';
  };
  const symbol = awaited.getSymbol();
  if (!symbol || !project.isPlatformSymbol(symbol) || !STREAM_TYPES.test(symbol.name)) {
    return refuse(
      `returns ${checker.typeToString(awaited)}, of which only the items could travel`,
      'Declare the result as AsyncIterable<Item>; the implementation may still return what it does.',
    );
  }
  if (awaited !== returned) {
    return refuse(
      'returns a promise of a stream',
      'Declare the result as AsyncIterable<Item>; the implementation may still be async.',
    );
  }
  const [item, finalValue] = checker.getTypeArguments(awaited as ts.TypeReference);
  if (finalValue && !(finalValue.flags & VALUELESS)) {
    return refuse(
      'returns a stream with a final value, which cannot travel',
      'Yield that value as the last item, and declare the result as AsyncIterable<Item>.',
    );
  }
  return item;
}
