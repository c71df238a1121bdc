/** A mistake in what `generate` was asked to read, which has no line to point at. */
export class InputError extends Error {
  override readonly name = 'InputError';
}
