import type { BinaryClass } from '../model.js';
import type { Schema } from './json-schema.js';

const digit = '[A-Za-z0-9+/]';

export function binarySchema(name: BinaryClass): Schema {
  const width = Number(/\d+/.exec(name)?.[0] ?? 8) / 8;
  return {
    description: width === 1 ? 'Bytes in base64.' : `A ${name} in base64, little-endian.`,
    type: 'string',
    contentEncoding: 'base64',
    pattern: base64Pattern(width),
  };
}

/** Admits only whole elements of `width` bytes. Three of them fill their base64 groups exactly. */
function base64Pattern(width: number): string {
  const encoded = (bytes: number): string =>
    `${digit}{${Math.ceil((bytes * 4) / 3)}}${'='.repeat((3 - (bytes % 3)) % 3)}`;
  return `^(?:${encoded(3 * width)})*(?:${encoded(width)}|${encoded(2 * width)})?$`;
}
