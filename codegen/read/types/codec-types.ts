import type { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import type { PartReader } from './part-reader.js';
import type { TypeSite } from './site.js';

/** Undefined unless one of the project's codecs is for this type. */
export const readCodecType: (
  reader: PartReader,
  type: ts.Type,
  site: TypeSite,
) => Type | undefined = () => undefined;

/** For the hint of a refused type: the codec that would let it travel. */
export function codecHintFor(reader: PartReader, type: ts.Type): string {
  return `Write a codec for ${reader.display(type)}.`;
}
