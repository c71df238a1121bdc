// Building blocks of JSON Schema draft 7, which is what AsyncAPI 3 reads by default.

import { escapePattern } from './patterns.js';

/** A part of the document. Members that are `undefined` are left out when it is printed. */
export type JsonObject = Readonly<Record<string, unknown>>;
export type Schema = JsonObject;

export interface Property {
  readonly name: string;
  readonly schema: Schema;
  readonly required: boolean;
}

export const nothing: Schema = { not: {} };

/** Resolvers and validators take these for more than a name when they are keys of `properties`. */
const specialNames: ReadonlySet<string> = new Set(['$ref', '$id', '__proto__']);

export function anyOf(schemas: readonly Schema[]): Schema {
  const possible = schemas.filter((schema) => schema !== nothing);
  return possible.length > 1 ? { anyOf: possible } : (possible[0] ?? nothing);
}

/** Draft 7 ignores whatever stands beside a `$ref`. */
export function described(schema: Schema, description: string | undefined): Schema {
  if (description === undefined) return schema;
  const isTaken = '$ref' in schema || 'description' in schema;
  return isTaken ? { description, allOf: [schema] } : { description, ...schema };
}

export function objectOf(
  properties: readonly Property[],
  patterns: readonly (readonly [pattern: string, Schema])[] = [],
): Schema {
  const named = properties.filter(({ name }) => !specialNames.has(name));
  const matched = properties
    .filter(({ name }) => specialNames.has(name))
    .map(({ name, schema }): readonly [string, Schema] => [`^${escapePattern(name)}$`, schema])
    .concat(patterns);
  const required = properties.filter((property) => property.required).map(({ name }) => name);
  return {
    type: 'object',
    ...(required.length > 0 && { required }),
    ...(named.length > 0 && {
      properties: Object.fromEntries(named.map(({ name, schema }) => [name, schema])),
    }),
    ...(matched.length > 0 && { patternProperties: Object.fromEntries(matched) }),
  };
}

/** An object whose members the protocol fixes. */
export function envelope(
  required: Readonly<Record<string, Schema>>,
  optional: Readonly<Record<string, Schema>> = {},
): Schema {
  return objectOf([
    ...Object.entries(required).map(([name, schema]) => ({ name, schema, required: true })),
    ...Object.entries(optional).map(([name, schema]) => ({ name, schema, required: false })),
  ]);
}

export function closed(object: Schema): Schema {
  return { ...object, additionalProperties: false };
}

/** An array that starts with `leading`, and goes on only if there is a `rest`. */
export function listOf(leading: readonly Schema[], minItems: number, rest?: Schema): Schema {
  return {
    type: 'array',
    ...(leading.length > 0 ? { items: leading, additionalItems: rest ?? false } : { items: rest }),
    ...(minItems > 0 && { minItems }),
    ...(rest === undefined && { maxItems: leading.length }),
  };
}
