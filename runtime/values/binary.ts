import { Buffer } from 'node:buffer';
import { endianness } from 'node:os';
import type { Key } from './failure.js';
import { kindOf, tagOf } from './kinds.js';
import type { Walk } from './walk.js';

export type BinaryClass =
  | 'Buffer'
  | 'ArrayBuffer'
  | 'DataView'
  | 'Int8Array'
  | 'Uint8Array'
  | 'Uint8ClampedArray'
  | 'Int16Array'
  | 'Uint16Array'
  | 'Int32Array'
  | 'Uint32Array'
  | 'Float32Array'
  | 'Float64Array'
  | 'BigInt64Array'
  | 'BigUint64Array';

type Binary = ArrayBuffer | ArrayBufferView;

interface ViewClass {
  new (buffer: ArrayBuffer): ArrayBufferView;
  readonly BYTES_PER_ELEMENT?: number;
}

const viewClasses: Record<BinaryClass, ViewClass | undefined> = {
  Buffer: undefined,
  ArrayBuffer: undefined,
  DataView,
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
};

export const binaryClasses = Object.keys(viewClasses) as readonly BinaryClass[];

const isBigEndian = endianness() === 'BE';

export function isBinaryClass(name: unknown): name is BinaryClass {
  return typeof name === 'string' && Object.hasOwn(viewClasses, name);
}

export function binaryClassOf(value: unknown): BinaryClass | undefined {
  if (Buffer.isBuffer(value)) return 'Buffer';
  const tag = kindOf(value) === 'binary' ? tagOf(value) : undefined;
  return isBinaryClass(tag) ? tag : undefined;
}

export function encodeBinary(value: unknown, walk: Walk, key: Key, name: BinaryClass): unknown {
  return admit(value, walk, key, name) ? toBase64(value, name) : undefined;
}

export function checkBinary(value: unknown, walk: Walk, key: Key, name: BinaryClass): unknown {
  if (!admit(value, walk, key, name)) return undefined;
  return name === 'Uint8Array' && Buffer.isBuffer(value) ? new Uint8Array(value) : value;
}

export function decodeBinary(value: unknown, walk: Walk, key: Key, name: BinaryClass): unknown {
  if (typeof value !== 'string') return walk.refuse(value, key, `${name} as a base64 string`);
  if (walk.failure !== undefined) return undefined;
  const length = decodedLength(value);
  if (length === undefined) return walk.refuse(value, key, name, 'a string that is not base64');
  if (name === 'Buffer') return Buffer.from(value, 'base64');

  const width = bytesPerElement(name);
  if (length % width !== 0) {
    return walk.refuse(value, key, name, `a number of bytes that is not a multiple of ${width}`);
  }
  // Memory of its own: through `.buffer`, a view on Node's pool would show other messages.
  const memory = new ArrayBuffer(length);
  const bytes = Buffer.from(memory);
  bytes.write(value, 'base64');
  if (isBigEndian) swapBytes(bytes, width);
  const View = viewClasses[name];
  return View === undefined ? memory : new View(memory);
}

export function toBase64(value: unknown, name: BinaryClass): string {
  const binary = value as Binary;
  // Detached memory has no length, and cannot be viewed.
  if (binary.byteLength === 0) return '';
  const bytes = ArrayBuffer.isView(binary)
    ? Buffer.from(binary.buffer, binary.byteOffset, binary.byteLength)
    : Buffer.from(binary);
  return (isBigEndian ? swapBytes(Buffer.from(bytes), bytesPerElement(name)) : bytes).toString(
    'base64',
  );
}

function admit(value: unknown, walk: Walk, key: Key, name: BinaryClass): boolean {
  const actual = binaryClassOf(value);
  if (actual === name || (actual === 'Buffer' && name === 'Uint8Array')) {
    return walk.spend(value, key, Math.floor(((value as Binary).byteLength * 4) / 3));
  }
  walk.refuse(value, key, name);
  return false;
}

/** Node's decoder skips what it cannot read, so the text is vetted first. */
function decodedLength(text: string): number | undefined {
  const padding = text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0;
  const digits = text.length - padding;
  if (digits % 4 === 1 || (padding > 0 && text.length % 4 !== 0)) return undefined;
  return /[^\w+/-]/.test(text.slice(0, digits)) ? undefined : Math.floor((digits * 3) / 4);
}

function bytesPerElement(name: BinaryClass): number {
  return viewClasses[name]?.BYTES_PER_ELEMENT ?? 1;
}

function swapBytes(bytes: Buffer, width: number): Buffer {
  if (width === 2) return bytes.swap16();
  if (width === 4) return bytes.swap32();
  return width === 8 ? bytes.swap64() : bytes;
}
