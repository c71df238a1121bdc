import type { ts } from 'ts-morph';
import type { Method } from '../../model.js';
import type { Report } from '../problems.js';
import type { Context } from './context.js';

const MAX_TERM_BYTES = 255;

/** The type of one element of a query's result. Anything but an array is reported. */
export function elementOf(
  { checker, report }: Context,
  label: string,
  result: ts.Type,
  at: ts.Node,
): ts.Type | 'refused' {
  const [element] = checker.isArrayType(result)
    ? checker.getTypeArguments(result as ts.TypeReference)
    : [];
  if (element) return element;
  report(at, {
    message: `${label} is a query, which gathers elements from any number of responders, so it must return an array.`,
    hint: 'Declare the result as Element[]; a responder may still supply any iterable.',
  });
  return 'refused';
}

export function checkTerms(report: Report, service: string, methods: readonly Method[]): void {
  const owners = new Map<string, string>();
  for (const { name, term = name, location } of methods) {
    const owner = owners.get(term);
    owners.set(term, name);
    if (owner !== undefined) {
      const message = `${service}.${name} has the same term as ${service}.${owner}, so each would get the other's elements.`;
      report(location, { message, hint: 'Give one of them another @term.' });
    } else if (Buffer.byteLength(term) > MAX_TERM_BYTES) {
      const message = `The term of ${service}.${name} is over ${MAX_TERM_BYTES} bytes.`;
      report(location, { message, hint: 'Give it a shorter @term.' });
    }
  }
}
