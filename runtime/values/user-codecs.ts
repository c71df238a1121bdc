// Runs the codecs that users define. Nothing that they return is trusted, and what they throw stays
// out of messages, since it tends to quote the value.

import { types } from 'node:util';
import { isError } from '../support/is-error.js';
import { CodedValue } from './coded-value.js';
import type { Key } from './failure.js';
import { classNameOf, describeKind } from './kinds.js';
import type { Converter, Walk } from './walk.js';

/** What a stub knows of a codec. */
export interface CodecUse {
  readonly codec: {
    is(value: unknown): unknown;
    encode(value: never): unknown;
    decode(wire: never): unknown;
  };
  /** The name that it is exported under. */
  readonly name: string;
  /** Its type, as its author would write it. */
  readonly type: string;
  /** Above that of each codec for a wider type, whose `is` may take its values too. */
  readonly rank?: number;
}

type Step = keyof CodecUse['codec'];

/** How a function of a codec went wrong, in words that follow its name. */
class Fault {
  constructor(
    readonly step: Step,
    readonly what: string,
    readonly cause?: unknown,
  ) {}
}

/** Whether a union leaves `value` to this codec. It does if `is` fails, so that this is reported. */
export function isOfCodec(value: unknown, walk: Walk, use: CodecUse): boolean {
  return walk.checking === 'sent' ? ask(use, value) !== false : isCodedBy(use, value);
}

export function encodeByCodec(
  value: unknown,
  walk: Walk,
  key: Key,
  use: CodecUse,
  encodeWire: Converter,
): unknown {
  if (walk.failure !== undefined) return undefined;
  const isOwn = ask(use, value);
  if (isOwn instanceof Fault) return refuseFault(value, walk, key, use, isOwn);
  if (!isOwn) return walk.refuse(value, key, use.type);
  if (walk.overlooksFlaws) return undefined;

  const wire = run(use, 'encode', value);
  if (wire instanceof Fault) return refuseFault(value, walk, key, use, wire);
  const json = encodeWire(wire, walk, key);
  blameEncode(walk, use);
  return walk.keepWhole(json, use.rank);
}

export function decodeByCodec(
  json: unknown,
  walk: Walk,
  key: Key,
  use: CodecUse,
  decodeWire: Converter,
): unknown {
  // Even where the wire type allows `undefined`, which travels as `null`.
  if (json === undefined) return walk.refuse(json, key, use.type);
  const { checking } = walk;
  const wire = decodeWire(json, walk, key);
  walk.checking = checking;
  if (walk.failure !== undefined || walk.overlooksFlaws) return undefined;

  const value = run(use, 'decode', wire);
  const isOwn = value instanceof Fault ? value : ask(use, value);
  if (isOwn === true) return walk.keepWhole(value, use.rank);
  const fault =
    isOwn || new Fault('decode', `returned ${describeKind(value)}, which fails its is()`);
  return refuseFault(json, walk, key, use, fault);
}

/** The sender's copy holds a stand-in for the value, from which the receiver's makes the value. */
export function checkByCodec(
  value: unknown,
  walk: Walk,
  key: Key,
  use: CodecUse,
  encodeWire: Converter,
  decodeWire: Converter,
): unknown {
  if (walk.checking === 'sent') {
    const json = encodeByCodec(value, walk, key, use, encodeWire);
    return walk.keepWhole(new CodedValue(use.name, json), use.rank);
  }
  if (!isCodedBy(use, value)) return walk.refuse(value, key, `${use.type} in the $superjson form`);
  return decodeByCodec(value.json, walk, key, use, decodeWire);
}

function isCodedBy({ name }: CodecUse, value: unknown): value is CodedValue {
  return value instanceof CodedValue && value.name === name;
}

function ask(use: CodecUse, value: unknown): boolean | Fault {
  const answer = run(use, 'is', value);
  if (answer === true || answer instanceof Fault) return answer;
  // `value && value.isMoney` says no in many ways.
  return answer ? new Fault('is', `returned ${describeKind(answer)}, not a boolean`) : false;
}

function run({ codec }: CodecUse, step: Step, input: unknown): unknown {
  let result: unknown;
  try {
    result = codec[step](input as never);
  } catch (error) {
    const thrown = isError(error) ? classNameOf(error).slice(0, 48) : describeKind(error);
    return new Fault(step, `threw ${thrown}`, error);
  }
  if (typeof result !== 'object' || !types.isPromise(result)) return result;
  // Its rejection would end the process.
  result.catch(() => undefined);
  return new Fault(step, 'returned a promise, but must be synchronous');
}

function refuseFault(
  value: unknown,
  walk: Walk,
  key: Key,
  { name, type }: CodecUse,
  { step, what, cause }: Fault,
): undefined {
  if (walk.overlooksFlaws) return undefined;
  const found = `a value for which ${name}.${step}() ${what}`;
  return walk.fail(value, key, { kind: 'mismatch', expected: type, found, isFlaw: true, cause });
}

/** The value itself was right, so no other member of a union may take it instead. */
function blameEncode(walk: Walk, { name }: CodecUse): void {
  const { failure } = walk;
  if (failure?.problem.kind !== 'mismatch') return;
  const expected = `${failure.problem.expected} from ${name}.encode()`;
  walk.failure = { ...failure, problem: { ...failure.problem, expected, isFlaw: true } };
}
