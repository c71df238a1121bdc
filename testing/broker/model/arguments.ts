import { typeNameOf, type FieldValue, type FieldTable } from '../wire/field-table.js';
import { notImplemented, ProtocolError } from '../wire/protocol-error.js';

/** An `x-` argument asks for a behaviour, so it cannot be ignored. Others are only labels. */
export function refuseUnknownArguments(
  kind: string,
  given: FieldTable,
  known: readonly string[] = [],
): void {
  for (const key of given.keys()) {
    if ((key.startsWith('x-') || key === 'alternate-exchange') && !known.includes(key)) {
      throw notImplemented(`the ${kind} argument '${key}'`);
    }
  }
}

export function invalidArgument(key: string, subject: string, problem: string): ProtocolError {
  return new ProtocolError(
    'PRECONDITION_FAILED',
    `invalid arg '${key}' for ${subject}: ${problem}`,
  );
}

export function notAnInteger(value: FieldValue): string {
  return `"expected integer, got ${typeNameOf(value)}"`;
}

export function inequivalent(
  key: string,
  subject: string,
  received: string,
  current: string,
): ProtocolError {
  return new ProtocolError(
    'PRECONDITION_FAILED',
    `inequivalent arg '${key}' for ${subject}: received ${received} but current is ${current}`,
  );
}

export function checkSame<Value extends string | number | boolean>(
  key: string,
  subject: string,
  received: Value,
  current: Value,
): void {
  if (received !== current) throw inequivalent(key, subject, `'${received}'`, `'${current}'`);
}
