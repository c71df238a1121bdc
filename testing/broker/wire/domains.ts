import type { ByteReader, ByteWriter } from './bytes.js';
import { decodeTable, encodeTable, type FieldTable } from './field-table.js';

/** The types that method arguments and message properties have, apart from bits. */
export interface Domains {
  octet: number;
  short: number;
  long: number;
  longlong: number;
  shortstr: string;
  longstr: Buffer;
  /** Never interpreted, so all 64 bits survive. */
  timestamp: Buffer;
  table: FieldTable;
}

interface DomainCodec<Value> {
  read(reader: ByteReader): Value;
  write(writer: ByteWriter, value: Value): void;
}

const codecs: { readonly [Name in keyof Domains]: DomainCodec<Domains[Name]> } = {
  octet: { read: (from) => from.octet(), write: (to, value) => to.octet(value) },
  short: { read: (from) => from.short(), write: (to, value) => to.short(value) },
  long: { read: (from) => from.long(), write: (to, value) => to.long(value) },
  longlong: { read: (from) => from.longLong(), write: (to, value) => to.longLong(value) },
  shortstr: { read: (from) => from.shortString(), write: (to, value) => to.shortString(value) },
  longstr: { read: (from) => from.longString(), write: (to, value) => to.longString(value) },
  timestamp: { read: (from) => from.bytes(8), write: (to, value) => to.bytes(value) },
  table: {
    read: (from) => decodeTable(from.longString()),
    write: (to, value) => to.longString(encodeTable(value)),
  },
};

export function codecFor(domain: keyof Domains): DomainCodec<unknown> {
  return codecs[domain];
}
