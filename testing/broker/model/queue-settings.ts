import { limits } from '../limits.js';
import {
  integerOf,
  textOf,
  typeNameOf,
  type FieldValue,
  type FieldTable,
} from '../wire/field-table.js';
import { notImplemented, ProtocolError, resource } from '../wire/protocol-error.js';
import {
  checkSame,
  inequivalent,
  invalidArgument,
  notAnInteger,
  refuseUnknownArguments,
} from './arguments.js';

export interface QueueFlags {
  readonly durable: boolean;
  readonly autoDelete: boolean;
  /** The connection that an exclusive queue belongs to. */
  readonly owner: object | undefined;
}

/** Limits that were not asked for are infinite. */
export interface QueueSettings extends QueueFlags {
  readonly quorum: boolean;
  readonly expiresMs: number;
  readonly messageTtlMs: number;
  readonly maxLength: number;
  readonly maxBodyBytes: number;
  readonly overflow: string;
  readonly deadLetterExchange: string | undefined;
  readonly deadLetterRoutingKey: string | undefined;
  /** As declared, so undefined without the argument. See `deliveryLimitOf`. */
  readonly deliveryLimit: number | undefined;
  readonly declared: ReadonlyMap<string, Argument>;
}

interface Argument {
  readonly value: string | number;
  readonly typeName: string;
}

/** Says what is wrong with a value, in RabbitMQ's words. */
type Rule = (value: FieldValue) => string | undefined;

const wrongType: Rule = (value) => `{unacceptable_type,${typeNameOf(value)}}`;

const integer =
  (min: number, max = Infinity): Rule =>
  (value) => {
    const number = integerOf(value);
    if (number === undefined) return notAnInteger(value);
    if (number < min) return `{${number === 0 ? 'value_zero' : 'value_negative'},${number}}`;
    return number > max ? `{value_too_large,${number}}` : undefined;
  };

const oneOf =
  (problem: string, ...choices: string[]): Rule =>
  (value) => {
    const text = textOf(value);
    if (text === undefined) return wrongType(value);
    return choices.includes(text) ? undefined : problem;
  };

const shortText: Rule = (value) => {
  if (textOf(value) === undefined) return wrongType(value);
  return value.bytes.length > 255 ? 'longer than 255 bytes' : undefined;
};

const rules: Readonly<Record<string, Rule>> = {
  'x-expires': integer(1, limits.ttlMs),
  'x-message-ttl': integer(0, limits.ttlMs),
  'x-dead-letter-exchange': shortText,
  'x-dead-letter-routing-key': shortText,
  'x-max-length': integer(0),
  'x-max-length-bytes': integer(0),
  'x-overflow': oneOf('invalid_overflow', 'drop-head', 'reject-publish', 'reject-publish-dlx'),
  'x-delivery-limit': integer(-Infinity),
  'x-queue-type': oneOf('invalid_queue_type', 'classic', 'quorum'),
};

export function readQueueSettings(
  name: string,
  flags: QueueFlags,
  given: FieldTable,
): QueueSettings {
  const subject = resource('queue', name);
  if (textOf(given.get('x-queue-type')) === 'stream') throw notImplemented('streams');
  refuseUnknownArguments('queue', given, Object.keys(rules));
  const exchange = given.get('x-dead-letter-exchange');
  // RabbitMQ checks this one first, and in other words.
  if (exchange !== undefined && textOf(exchange) === undefined) {
    const text = `invalid type '${typeNameOf(exchange)}' for arg 'x-dead-letter-exchange' in ${subject}`;
    throw new ProtocolError('PRECONDITION_FAILED', text);
  }

  // RabbitMQ 4 fills the type in, so that leaving it out is the same as naming the default.
  const declared = new Map<string, Argument>([
    ['x-queue-type', { value: 'classic', typeName: 'longstr' }],
  ]);
  for (const [key, rule] of Object.entries(rules)) {
    const value = given.get(key);
    if (value === undefined) continue;
    const problem = rule(value);
    if (problem !== undefined) throw invalidArgument(key, subject, problem);
    declared.set(key, {
      value: integerOf(value) ?? textOf(value) ?? '',
      typeName: typeNameOf(value),
    });
  }
  if (declared.has('x-dead-letter-routing-key') && !declared.has('x-dead-letter-exchange')) {
    throw invalidArgument('x-dead-letter-routing-key', subject, 'routing_key_but_no_dlx_defined');
  }

  return {
    ...flags,
    quorum: textOf(given.get('x-queue-type')) === 'quorum',
    expiresMs: integerOf(given.get('x-expires')) ?? Infinity,
    messageTtlMs: integerOf(given.get('x-message-ttl')) ?? Infinity,
    maxLength: integerOf(given.get('x-max-length')) ?? Infinity,
    maxBodyBytes: integerOf(given.get('x-max-length-bytes')) ?? Infinity,
    overflow: textOf(given.get('x-overflow')) ?? 'drop-head',
    deadLetterExchange: textOf(given.get('x-dead-letter-exchange')),
    deadLetterRoutingKey: textOf(given.get('x-dead-letter-routing-key')),
    deliveryLimit: integerOf(given.get('x-delivery-limit')),
    declared,
  };
}

/** The lower of argument and policy, or the default with neither. A negative one means no limit. */
export function deliveryLimitOf(settings: QueueSettings, policy: number | undefined): number {
  if (!settings.quorum) return Infinity;
  const given = [settings.deliveryLimit, policy].filter((limit) => limit !== undefined);
  if (given.length === 0) return limits.quorumDeliveries;
  return Math.min(...given.map((limit) => (limit < 0 ? Infinity : limit)));
}

/** The rules that apply only to a queue that does not exist yet. */
export function checkCreatable(name: string, settings: QueueSettings): void {
  const subject = resource('queue', name);
  const exclusive = settings.owner !== undefined;
  if (!settings.durable && !exclusive) {
    throw new ProtocolError(
      'INTERNAL_ERROR',
      'Feature `transient_nonexcl_queues` is deprecated.\n' +
        'As on RabbitMQ 4.3, a queue must be durable or exclusive.',
    );
  }
  const refuse = (text: string): ProtocolError => new ProtocolError('PRECONDITION_FAILED', text);
  if (settings.quorum) {
    if (settings.autoDelete) throw refuse(`invalid property 'auto-delete' for ${subject}`);
    if (exclusive) throw refuse(`invalid property 'exclusive-owner' for ${subject}`);
    // RabbitMQ would log a warning and drop the head instead.
    if (settings.overflow === 'reject-publish-dlx') {
      throw notImplemented('reject-publish-dlx on quorum queues');
    }
  } else if (settings.declared.has('x-delivery-limit')) {
    throw refuse(
      `invalid arg 'x-delivery-limit' for ${subject} of queue type rabbit_classic_queue`,
    );
  }
}

export function checkEquivalent(
  name: string,
  received: QueueSettings,
  current: QueueSettings,
): void {
  const subject = resource('queue', name);
  checkSame('durable', subject, received.durable, current.durable);
  checkSame('auto_delete', subject, received.autoDelete, current.autoDelete);
  for (const key of Object.keys(rules)) {
    const [asked, held] = [received.declared.get(key), current.declared.get(key)];
    if (asked && held) checkSame(key, subject, asked.value, held.value);
    else if (asked ?? held)
      throw inequivalent(key, subject, describeArgument(asked), describeArgument(held));
  }
}

function describeArgument(argument: Argument | undefined): string {
  return argument ? `the value '${argument.value}' of type '${argument.typeName}'` : 'none';
}
