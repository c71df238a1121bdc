// Headers as they are on the wire: how much room they take, and which types they were sent as.

import { isUtf8 } from 'node:buffer';
import type { Connection } from 'amqplib/callback_api';

type HeaderTable = Readonly<Record<string, unknown>>;

/** amqplib's buffer for one table. */
const maxTableBytes = 65_536;
/** A header frame's own bytes, with the properties that are not text. */
const frameOverheadBytes = 32;
const maxDepth = 64;

/** By AMQP's tag: amqplib's name for the type, its size, and how to read it. */
const numbers: Record<string, [string, number, (bytes: Buffer) => unknown]> = {
  b: ['int8', 1, (bytes) => bytes.readInt8()],
  B: ['uint8', 1, (bytes) => bytes.readUInt8()],
  s: ['int16', 2, (bytes) => bytes.readInt16BE()],
  u: ['uint16', 2, (bytes) => bytes.readUInt16BE()],
  I: ['int32', 4, (bytes) => bytes.readInt32BE()],
  i: ['uint32', 4, (bytes) => bytes.readUInt32BE()],
  l: ['int64', 8, (bytes) => bytes.readBigInt64BE()],
  L: ['int64', 8, (bytes) => bytes.readBigInt64BE()],
  f: ['float', 4, (bytes) => bytes.readFloatBE()],
  d: ['double', 8, (bytes) => bytes.readDoubleBE()],
  T: ['timestamp', 8, (bytes) => bytes.readBigUInt64BE()],
  D: ['decimal', 5, (bytes) => ({ places: bytes[0], digits: bytes.readUInt32BE(1) })],
  t: ['boolean', 1, (bytes) => bytes[0] !== 0],
  V: ['object', 0, () => null],
};
const sizes = new Map<unknown, number>(Object.values(numbers).map(([type, size]) => [type, size]));

/** By how much these properties are too large to be written. They must fit one frame. */
export function excessBytes(properties: HeaderTable, frameBytes: number): number {
  const headerBytes = sizeOf(properties['headers'] ?? {});
  let bytes = frameOverheadBytes + headerBytes;
  for (const value of Object.values(properties)) {
    if (typeof value === 'string') bytes += 1 + Buffer.byteLength(value);
  }
  return Math.max(bytes - frameBytes, headerBytes - maxTableBytes);
}

/** The most that a value takes in a table. Infinite if it nests too deep. */
export function sizeOf(value: unknown, depth = 0): number {
  if (typeof value === 'string' || Buffer.isBuffer(value)) return 5 + Buffer.byteLength(value);
  if (typeof value !== 'object' || value === null) return 9;
  if (depth > maxDepth) return Infinity;
  const { '!': type, value: typed } = value as HeaderTable;
  if (type !== undefined && type !== 'table') return 1 + (sizes.get(type) ?? 8);
  let bytes = 5;
  for (const [key, field] of Object.entries(type === 'table' ? (typed as HeaderTable) : value)) {
    bytes += (Array.isArray(value) ? 0 : 1 + Buffer.byteLength(key)) + sizeOf(field, depth + 1);
  }
  return bytes;
}

const wireForms = new WeakMap<object, Buffer>();

interface FrameReader {
  unparsed?: { bytes?: unknown };
  recvFrame?: () => { fields?: { headers?: object }; size?: number } | false;
}

/**
 * amqplib reads every number as JavaScript's, and guesses a type when it writes one. This keeps the
 * bytes that headers came as. The parts that it uses are not amqplib's API, so it leaves them alone
 * if they have moved, and `headersAsSent` then says that it is not exact.
 */
export function keepHeaderBytes({ connection }: Connection): void {
  const reader = connection as FrameReader;
  const { unparsed, recvFrame } = reader;
  if (typeof recvFrame !== 'function' || !Buffer.isBuffer(unparsed?.bytes)) return;
  let last: unknown;
  reader.recvFrame = () => {
    const bytes = unparsed.bytes as Buffer;
    const frame = recvFrame.call(reader);
    // It calls itself once it has read more, and only that inner call began at the frame's start.
    if (frame === last || !frame || frame.size === undefined) return frame;
    last = frame;
    const headers = frame.fields?.headers;
    const table = headers && tableIn(bytes);
    if (table) wireForms.set(headers, table);
    return frame;
  };
}

/** In a header frame, the table comes after the content's type and encoding. Undefined if it is empty. */
function tableIn(frame: Buffer): Buffer | undefined {
  const flags = frame.readUInt8(19);
  let start = 21;
  if (flags & 0x80) start += 1 + frame.readUInt8(start);
  if (flags & 0x40) start += 1 + frame.readUInt8(start);
  const length = frame.readUInt32BE(start);
  return length === 0 ? undefined : frame.subarray(start + 4, start + 4 + length);
}

/** A delivered message's headers, each marked with its type for amqplib to write it the same. */
export function headersAsSent(headers: HeaderTable = {}): { headers: HeaderTable; exact: boolean } {
  const wireForm = wireForms.get(headers);
  if (wireForm === undefined) return { headers, exact: Object.keys(headers).length === 0 };
  let exact = true;

  function read(bytes: Buffer, keyed: boolean, depth: number): [string, unknown][] {
    if (depth > maxDepth) throw new RangeError('The headers nest too deep.');
    let offset = 0;
    const take = (length: number): Buffer => bytes.subarray(offset, (offset += length));
    const readValue = (tag: string): unknown => {
      const [type, size, readNumber] = numbers[tag] ?? [];
      if (readNumber) return { '!': type, value: readNumber(take(size ?? 0)) };
      const content = take(take(4).readUInt32BE());
      if (tag === 'A') return read(content, false, depth + 1).map(([, item]) => item);
      if (tag === 'F')
        return { '!': 'table', value: Object.fromEntries(read(content, true, depth + 1)) };
      // amqplib writes only UTF-8 as text, so any other keeps its bytes and loses its type.
      const isText = tag === 'S' && isUtf8(content);
      exact &&= isText || tag === 'x';
      return isText ? content.toString() : content;
    };
    const entries: [string, unknown][] = [];
    while (offset < bytes.length) {
      const key = take(keyed ? take(1).readUInt8() : 0);
      exact &&= isUtf8(key);
      entries.push([key.toString(), readValue(take(1).toString('latin1'))]);
    }
    return entries;
  }

  try {
    return { headers: Object.fromEntries(read(wireForm, true, 0)), exact };
  } catch {
    return { headers, exact: false };
  }
}
