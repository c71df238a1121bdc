// What a stub sends differently from one of the first release, for the same contract.

import { isAmbiguous } from './emit/ambiguity.js';
import { TypeTable } from './emit/type-table.js';
import type { Contract, NamedType, Problem, Type } from './model.js';
import { wasTakenForBrand } from './read/types/brands.js';

const MAX_NAMED_TYPES = 10;

/** The unions that take the `$superjson` form only for the sake of fields that the first release left out. */
export function unionsMovedByBrands({ types, services }: Contract): Problem[] {
  const formerTypes = types.map(withoutBrandFields);
  if (formerTypes.every((type, index) => type === types[index])) return [];
  const [table, former] = [new TypeTable(types, []), new TypeTable(formerTypes, [])];
  const seen = new Set<string>();
  const isMoved = (type: Type): boolean =>
    type.kind === 'union' &&
    !seen.has(table.keyOf(type)) &&
    Boolean(seen.add(table.keyOf(type))) &&
    isAmbiguous(table, type) &&
    !isAmbiguous(former, type);
  const displayOf = (union: Type): string =>
    types.find(({ type }) => type === union)?.display ?? table.display(union);

  return services.flatMap((service) =>
    service.methods.flatMap(({ name, params, result, throws, location }) => {
      const roots = [...params.map(({ type }) => type), result, ...throws.map((e) => e.fields)];
      return [...former.reachedFrom(roots)].filter(isMoved).map((union) => ({
        ...location,
        message: `${service.name}.${name}: ${displayOf(union)} takes the $superjson form because of a field named like a brand. A stub of the first release leaves that field out, and may read the whole value as empty.`,
        hint: 'Regenerate callers and nodes together, or give the union a discriminant.',
      }));
    }),
  );
}

/** Continues a line that names the contract's file. */
export function emptyTypesNote({ emptyTypes }: Contract): string | undefined {
  if (emptyTypes.length === 0) return undefined;
  const more = emptyTypes.length - MAX_NAMED_TYPES;
  const names =
    emptyTypes.slice(0, MAX_NAMED_TYPES).join(', ') + (more > 0 ? ` and ${more} more` : '');
  return `The earlier stub sent {} for these empty types: ${names}. Now a plain object travels with all its fields, and is refused if one cannot travel. To send none, declare Pick<object, never>; to refuse any, Record<string, never>.`;
}

function withoutBrandFields(named: NamedType): NamedType {
  const { type } = named;
  if (type.kind !== 'object') return named;
  const fields = type.fields.filter(({ name }) => !wasTakenForBrand(name));
  return fields.length === type.fields.length ? named : { ...named, type: { ...type, fields } };
}
