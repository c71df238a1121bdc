import { ts } from 'ts-morph';
import type { TupleType, Type } from '../../model.js';
import type { PartReader } from './part-reader.js';
import { within } from './site.js';
import type { TypeSite } from './site.js';

export function readTuple(reader: PartReader, type: ts.Type, site: TypeSite): TupleType {
  const tuple = type as ts.TupleTypeReference;
  const elements = reader.checker.getTypeArguments(tuple);
  const required: Type[] = [];
  const optional: Type[] = [];
  const trailing: Type[] = [];
  let rest: Type | undefined;

  for (const [index, flags] of tuple.target.elementFlags.entries()) {
    const element = elements[index];
    if (!element) continue;
    const at = within(site, `[${index}]`, `Item${index}`);
    if (flags & ts.ElementFlags.Variable) rest = reader.read(element, within(site, '[]', 'Item'));
    else if (flags & ts.ElementFlags.Optional) {
      optional.push(reader.read(reader.withUndefined(element), at));
    } else (rest ? trailing : required).push(reader.read(element, at));
  }
  return { kind: 'tuple', required, optional, ...(rest && { rest }), trailing };
}
