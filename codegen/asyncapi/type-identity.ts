import { createHash } from 'node:crypto';
import type { TypeTable } from '../emit/type-table.js';

/**
 * Equal for the types of two contracts only if they, and all that they refer to, are alike. An id
 * alone is unique only within its contract.
 */
export function identityOf(table: TypeTable, id: string): string {
  const hash = createHash('sha256');
  const reached = new Set([id]);
  for (const each of reached) {
    const { display, doc, type } = table.lookUp(each);
    const key = table.keyOf(type);
    hash.update(JSON.stringify([each, display, doc, key]));
    JSON.parse(key, (name, value: unknown) => {
      if (name === 'id' && typeof value === 'string') reached.add(value);
      return value;
    });
  }
  return hash.digest('hex');
}
