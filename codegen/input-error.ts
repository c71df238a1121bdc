/** A mistake in what `generate` was asked to read, which has no line to point at. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

export function noServiceIn(inputs: readonly string[]): string {
  return `No service found in ${inputs.join(', ')}. A service is an exported interface with at least one method.`;
}
