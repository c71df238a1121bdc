import { isError } from '../support/is-error.js';
import type { RpcErrorCode } from '../support/rpc-error.js';

/**
 * RabbitMQ uses a few codes for many causes, so its words tell them apart. `undeclared` is missing
 * and not ours to declare, and `unwritable` is a message that this side could not encode.
 */
export type RefusalKind =
  | 'token-expired'
  | 'forbidden'
  | 'exclusive'
  | 'inequivalent'
  | 'too-large'
  | 'channel-limit'
  | 'limit'
  | 'missing'
  | 'undeclared'
  | 'unwritable'
  | 'passing';

/** Something that the broker would not do. It has closed the channel that asked. */
export class Refusal extends Error {
  readonly kind: RefusalKind;
  /** The broker's own words. */
  readonly text: string;

  /** The message is the text, followed by what to do about it. */
  constructor(kind: RefusalKind, text: string, advice = adviceByKind[kind]) {
    super(advice === undefined ? `${text}.` : `${text}. ${advice}`);
    this.kind = kind;
    this.text = text;
  }

  /** Trying again cannot mend it: someone has to change the broker or the code. */
  get lasting(): boolean {
    return !['token-expired', 'channel-limit', 'missing', 'passing'].includes(this.kind);
  }

  get errorCode(): RpcErrorCode {
    if (this.kind === 'too-large' || this.kind === 'unwritable') return 'too_large';
    const isDenied = this.kind === 'forbidden' || this.kind === 'exclusive';
    return isDenied ? 'permission_denied' : 'unavailable';
  }

  /** AMQP has no way to ask for the broker's largest message; only this refusal tells it. */
  get sizeLimit(): number | undefined {
    return this.kind === 'too-large' ? Number(/max size (\d+)/.exec(this.text)?.[1]) : undefined;
  }

  /** Whether this very queue or exchange does not exist. */
  misses(name: string): boolean {
    return (this.kind === 'missing' || this.kind === 'undeclared') && this.names(name);
  }

  /** The broker cuts its text short at 255 bytes. */
  names(name: string): boolean {
    const quoted = `'${name}'`;
    const { read } = new TextEncoder().encodeInto(quoted, new Uint8Array(150));
    return this.text.includes(quoted.slice(0, read));
  }
}

const adviceByKind: Partial<Record<RefusalKind, string>> = {
  'token-expired': 'Renew it in time with refreshSecret, or give url as a function.',
  forbidden: "Check the broker user's permissions.",
  exclusive:
    'Another consumer has it to itself, as an instance with orderBy does. Give this one orderBy too, or stop or pause those first.',
  inequivalent:
    'It exists with other arguments or another type, and was left as it is. Choose another name or queueType, or pass declare: false to use it as it stands.',
  'too-large': "Send less at a time, or raise the broker's max_message_size.",
  'channel-limit': "That is the broker's limit on channels: raise it, or use fewer listeners.",
  limit: "That is one of the broker's limits: raise it, or remove what is no longer used.",
};

const kinds: readonly [code: number, words: RegExp, RefusalKind][] = [
  [403, /token has expired/i, 'token-expired'],
  [403, /in exclusive use/, 'exclusive'],
  [403, /./, 'forbidden'],
  [404, /\bno (queue|exchange) '/, 'missing'],
  [406, /user_id property/, 'forbidden'],
  [406, /inequivalent arg|invalid (arg|property)/, 'inequivalent'],
  [406, /message size \d+ is larger than .*max size \d+/, 'too-large'],
  [406, /invalid (expiration|message)/, 'unwritable'],
  [406, /\blimit\b.* (is )?reached|reached .*\blimit\b/, 'limit'],
  [530, /number of channels/, 'channel-limit'],
  [530, /\blimit\b/, 'limit'],
];

export function brokerRefusal(code: number, text: string): Refusal {
  const kind = kinds.find(([its, words]) => its === code && words.test(text))?.[2];
  return new Refusal(kind ?? 'passing', text);
}

/** Takes what amqplib or this library threw. Undefined for anything else, such as a lost connection. */
export function refusalOf(error: unknown): Refusal | undefined {
  if (error instanceof Refusal) return error;
  if (!isError(error) || !('code' in error) || typeof error.code !== 'number') {
    return undefined;
  }
  return brokerRefusal(
    error.code,
    /with message "(.*)"$/s.exec(error.message)?.[1] ?? error.message,
  );
}
