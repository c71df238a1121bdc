import { ts } from 'ts-morph';
import type { Method } from '../../model.js';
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
  if (!isStreamType(project, awaited)) {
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
  if (hasFinalValue({ checker }, awaited)) {
    return refuse(
      'returns a stream with a final value, which cannot travel',
      'Yield that value as the last item, and declare the result as AsyncIterable<Item>.',
    );
  }
  return checker.getTypeArguments(awaited as ts.TypeReference)[0];
}

/** The item type of a parameter that is an upload, or undefined for any other. */
export function uploadItemOf({ checker, project }: Context, type: ts.Type): ts.Type | undefined {
  if (!isStreamType(project, type)) return undefined;
  return checker.getTypeArguments(type as ts.TypeReference)[0];
}

/** An upload's credit comes with the reply, so it needs a caller that waits for one node's. */
export function checkUploadIsAwaited(
  { report }: Context,
  label: string,
  { kind, params }: Pick<Method, 'kind' | 'params'>,
  at: ts.Node,
): void {
  const upload = params.find(({ isUpload }) => isUpload);
  if (upload === undefined || kind === 'call' || kind === 'stream') return;
  const what = { oneway: '@oneway', event: 'an event', query: 'a query' }[kind];
  const wayOut = kind === 'oneway' ? 'Remove @oneway' : 'Move the method to a service';
  report(at, {
    message: `${label} is ${what}, which is one message, so it cannot take the upload ${upload.name}.`,
    hint: `${wayOut}, or take the items as an array.`,
  });
}

export function hasFinalValue({ checker }: Pick<Context, 'checker'>, stream: ts.Type): boolean {
  const [, finalValue] = checker.getTypeArguments(stream as ts.TypeReference);
  return finalValue !== undefined && !(finalValue.flags & VALUELESS);
}

function isStreamType(project: Context['project'], type: ts.Type): boolean {
  const symbol = type.getSymbol();
  return symbol !== undefined && STREAM_TYPES.test(symbol.name) && project.isPlatformSymbol(symbol);
}
