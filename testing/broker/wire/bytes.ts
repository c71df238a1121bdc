import { ProtocolError } from './protocol-error.js';

/**
 * Inside the broker a string holds one byte in each character, so that names and keys pass through
 * whatever their encoding. This converts text from outside to that form.
 */
export function byteString(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** Reads big-endian values, and refuses to read past the end. */
export class ByteReader {
  readonly #buffer: Buffer;
  #offset = 0;

  constructor(buffer: Buffer) {
    this.#buffer = buffer;
  }

  get done(): boolean {
    return this.#offset === this.#buffer.length;
  }

  octet(): number {
    return this.#buffer.readUInt8(this.#advance(1));
  }

  short(): number {
    return this.#buffer.readUInt16BE(this.#advance(2));
  }

  long(): number {
    return this.#buffer.readUInt32BE(this.#advance(4));
  }

  /** Rounds above 2^53, which no valid size or delivery tag reaches. */
  longLong(): number {
    return this.long() * 2 ** 32 + this.long();
  }

  shortString(): string {
    const start = this.#advance(this.octet());
    return this.#buffer.toString('latin1', start, this.#offset);
  }

  longString(): Buffer {
    return this.bytes(this.long());
  }

  bytes(length: number): Buffer {
    return this.#buffer.subarray(this.#advance(length), this.#offset);
  }

  rest(): Buffer {
    return this.bytes(this.#buffer.length - this.#offset);
  }

  expectEnd(): void {
    if (!this.done) throw new ProtocolError('FRAME_ERROR', 'bytes follow the last field');
  }

  #advance(length: number): number {
    const start = this.#offset;
    if (length > this.#buffer.length - start) {
      throw new ProtocolError('FRAME_ERROR', 'a field runs past the end of its frame');
    }
    this.#offset += length;
    return start;
  }
}

/** Writes big-endian values to a buffer that grows as needed. */
export class ByteWriter {
  #buffer = Buffer.allocUnsafe(256);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  octet(value: number): void {
    const offset = this.#reserve(1);
    this.#buffer.writeUInt8(value, offset);
  }

  short(value: number): void {
    const offset = this.#reserve(2);
    this.#buffer.writeUInt16BE(value, offset);
  }

  long(value: number): void {
    const offset = this.#reserve(4);
    this.#buffer.writeUInt32BE(value, offset);
  }

  longLong(value: number): void {
    this.long(Math.floor(value / 2 ** 32));
    this.long(value % 2 ** 32);
  }

  shortString(value: string): void {
    this.octet(value.length);
    const offset = this.#reserve(value.length);
    this.#buffer.write(value, offset, 'latin1');
  }

  longString(value: Buffer): void {
    this.long(value.length);
    this.bytes(value);
  }

  bytes(value: Buffer): void {
    const offset = this.#reserve(value.length);
    this.#buffer.set(value, offset);
  }

  /** Leaves room for a 32-bit length, which `endSized` fills in. */
  beginSized(): number {
    return this.#reserve(4);
  }

  endSized(start: number): void {
    this.#buffer.writeUInt32BE(this.#length - start - 4, start);
  }

  /** Returns a copy of what was written, and starts again. */
  take(): Buffer {
    const written = Buffer.from(this.#buffer.subarray(0, this.#length));
    this.#length = 0;
    return written;
  }

  #reserve(length: number): number {
    const start = this.#length;
    this.#length += length;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.#length, this.#buffer.length * 2));
      this.#buffer.copy(larger, 0, 0, start);
      this.#buffer = larger;
    }
    return start;
  }
}
