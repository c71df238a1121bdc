// Checks for what users pass in, which the compiler cannot vouch for in JavaScript or after a cast.

import { longestTimerMs } from './waiting.js';

/** Throws if the value is wrong. `checkOptions` does not call it for `undefined`. */
export type Check = (value: unknown, name: string) => void;

/** Checks every option, and refuses unknown ones: a misspelt timeout would go unnoticed. */
export function checkOptions<Options extends object>(
  owner: string,
  options: Options,
  checks: { readonly [Name in keyof Options]-?: Check },
): void {
  if (!isRecord(options)) throw new TypeError(`The options of ${owner} must be an object.`);
  for (const name of Object.keys(options)) {
    const value = options[name];
    if (!Object.hasOwn(checks, name)) {
      const known = Object.keys(checks).join(', ');
      throw new TypeError(`${owner} has no option "${name}". Its options are ${known}.`);
    }
    if (value !== undefined) checks[name as keyof Options](value, name);
  }
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function expecting(expected: string, holds: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!holds(value)) throw new TypeError(`The option "${name}" must be ${expected}.`);
  };
}

export function integerBetween(min: number, max: number): Check {
  return expecting(
    `an integer from ${min} to ${max}`,
    (value) => Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
  );
}

export const aBoolean = expecting('true or false', (value) => typeof value === 'boolean');

export const aDuration = expecting(
  `a number of milliseconds from 0 to ${longestTimerMs}`,
  (value) => typeof value === 'number' && value >= 0 && value <= longestTimerMs,
);

export const aQueueType = expecting(
  '"classic" or "quorum"',
  (value) => value === 'classic' || value === 'quorum',
);

export const aFunction = expecting('a function', (value) => typeof value === 'function');

export const aSignal = expecting(
  'an AbortSignal',
  (signal) => typeof (signal as Partial<AbortSignal> | null)?.addEventListener === 'function',
);

export const functions = expecting(
  'an array of functions',
  (value) => Array.isArray(value) && value.every((item) => typeof item === 'function'),
);

// AMQP names hold 255 bytes, and the library adds to some of them.
const isName = (value: unknown): value is string =>
  typeof value === 'string' && /^[^\p{Cc}\p{Cs}]+$/u.test(value) && Buffer.byteLength(value) <= 200;

export const aName = expecting('text of 1 to 200 bytes, without control characters', isName);

export const aQueueName = expecting(
  'text of 1 to 200 bytes, without control characters, that does not start with "amq." or "rpc."',
  (value) => isName(value) && !/^(amq|rpc)\./.test(value),
);
