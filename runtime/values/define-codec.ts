import { isRecord } from '../support/options.js';

/**
 * Lets values of the type `T` travel as a `Wire`. Its functions must be synchronous, and a union may
 * call them more than once for one value. One that throws refuses that value.
 */
export interface TypeCodec<T, Wire> {
  /** Whether any value is a `T`. It is asked of what is sent, and of what `decode` returns. */
  readonly is: (value: unknown) => boolean;
  /** Its result is checked against `Wire`. */
  readonly encode: (value: T) => Wire;
  /** Gets only what has been checked against `Wire`. */
  readonly decode: (wire: Wire) => T;
}

/** Makes a codec, for the file that `generate --codecs` names to export. */
export function defineCodec<T, Wire>(codec: TypeCodec<T, Wire>): TypeCodec<T, Wire> {
  for (const name of ['is', 'encode', 'decode'] as const) {
    if (!isRecord(codec) || typeof codec[name] !== 'function') {
      throw new TypeError(`defineCodec needs the function "${name}".`);
    }
  }
  return codec;
}
