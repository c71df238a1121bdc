import type { ts } from 'ts-morph';
import type { Type } from '../../model.js';
import { ContractCodecs } from '../codecs/contract-codecs.js';
import type { CodecSetting } from '../codecs/contract-codecs.js';
import type { Report } from '../problems.js';
import type { PartReader } from './part-reader.js';
import type { TypeSite } from './site.js';

const codecsByReader = new WeakMap<PartReader, ContractCodecs>();

/** Comes before `reader` reads anything. */
export function teachCodecs(
  reader: PartReader,
  setting: CodecSetting,
  report: Report,
): ContractCodecs {
  const codecs = new ContractCodecs(reader, setting, report);
  codecsByReader.set(reader, codecs);
  return codecs;
}

/** Undefined unless one of the project's codecs is for this type. */
export function readCodecType(reader: PartReader, type: ts.Type, site: TypeSite): Type | undefined {
  return codecsByReader.get(reader)?.read(type, site);
}

/** For the hint of a refused type: the codec that would let it travel. It ends in code. */
export function codecHintFor(reader: PartReader, type: ts.Type): string {
  return codecsByReader.get(reader)?.hintFor(type) ?? '';
}
