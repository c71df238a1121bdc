import { passwords } from './passwords.js';

const maxShownCharacters = 2000;

/** As JSON, so that "1" and 1 look different. */
export function show(value: unknown): string {
  // Before the cut, which could leave half a password.
  const json = passwords.hide(JSON.stringify(value) ?? 'nothing');
  return json.length > maxShownCharacters ? `${json.slice(0, maxShownCharacters)}…` : json;
}

export function mismatch(what: string, expected: string, actual: string): Error {
  return new Error(`Wrong: ${what}\n  expected: ${expected}\n  actual:   ${actual}`);
}
