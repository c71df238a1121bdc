// Only `AsyncIterable` streams, and only as a whole parameter or result. Other streams are told how.

import { ts } from 'ts-morph';
import type { Project } from '../project/project.js';
import { lineageOf } from '../symbols.js';
import type { Refusal } from './hints.js';
import { typeArgumentsOf } from './names.js';
import type { PartReader } from './part-reader.js';
import type { TypeSite } from './site.js';

const READABLE = /^Readable(?:Stream)?$/;
const WRITABLE = /^Writable(?:Stream)?$/;

export function streamRefusalOf(
  reader: PartReader,
  type: ts.Type,
  site: TypeSite,
): Refusal | undefined {
  const { project } = reader;
  const isReadable = extendsPlatform(project, type, READABLE);
  const isWritable = !isReadable && extendsPlatform(project, type, WRITABLE);
  const isObservable = ['subscribe', 'pipe'].every((member) => hasMethod(reader, type, member));
  const isIterable = type.getProperties().some(({ name }) => name.startsWith('__@asyncIterator@'));
  if (!isReadable && !isWritable && !isObservable && !isIterable) return undefined;

  const name = reader.display(type);
  const [argument] = type.aliasSymbol ? [] : typeArgumentsOf(reader.checker, type);
  const isTyped = argument !== undefined && !(argument.flags & ts.TypeFlags.Any);
  const item = isTyped ? reader.display(argument) : isReadable ? 'Uint8Array' : 'Item';
  const hint = isWritable
    ? 'Return AsyncIterable<Uint8Array> instead, and have the caller pipe that into it.'
    : hintFor(site, item, isObservable ? undefined : name.replace(/<any>$/, ''));
  // A method that is declared again can follow it, so it is not lost on a package's.
  const anywhere =
    project.isUserFile(site.declaration.getSourceFile()) || site.entry ? undefined : hint;
  return { message: `${name} is a stream, which cannot travel as a value`, hint, anywhere };
}

/** `passable` names the stream, if it is an `AsyncIterable` already. */
function hintFor(
  { declaration, path }: TypeSite,
  item: string,
  passable: string | undefined,
): string {
  const iterable = `AsyncIterable<${item}>`;
  const isWhole = !/[.[]/.test(path);
  if (isWhole && ts.isParameter(declaration)) {
    if (passable === iterable) return `Declare the parameter as ${iterable} alone, to stream it.`;
    const passing = passable ? `, and pass the ${passable} for it` : '';
    return `Declare the parameter as ${iterable}, which streams from caller to handler${passing}.`;
  }
  if (isWhole && path === 'result') {
    const single = passable ? '' : `, or as Promise<${item}> if it gives one value`;
    return `Declare the result as ${iterable}, which streams from handler to caller${single}.`;
  }
  return `Only a whole parameter or result streams: make it one, of type ${iterable}, or collect the items into an array.`;
}

function extendsPlatform(project: Project, type: ts.Type, names: RegExp): boolean {
  return lineageOf(project.checker, type).some((base) => {
    const symbol = base.getSymbol();
    return symbol !== undefined && names.test(symbol.name) && project.isPlatformSymbol(symbol);
  });
}

function hasMethod({ checker }: PartReader, type: ts.Type, name: string): boolean {
  const member = type.getProperty(name);
  return member !== undefined && checker.getTypeOfSymbol(member).getCallSignatures().length > 0;
}
