/** The pseudo-queue of direct reply-to. */
export const directReplyQueue = 'amq.rabbitmq.reply-to';

export function isDirectReplyAddress(name: string): boolean {
  return name.startsWith(`${directReplyQueue}.`);
}

/** RabbitMQ's hold an encoded Erlang process id, whose first bytes give `g1h2`, and a key. */
export function newDirectReplyAddress(): string {
  return `${directReplyQueue}.g1h2${random(27, 'base64')}.${random(16, 'base64')}`;
}

export function newName(prefix: 'amq.gen' | 'amq.ctag'): string {
  return `${prefix}-${random(16, 'base64url')}`;
}

/** RabbitMQ drops line breaks from the names of queues and exchanges. */
export function cleanName(name: string): string {
  return name.replace(/[\r\n]/g, '');
}

// The global loads on first use, where importing node:crypto would slow every start.
function random(bytes: number, encoding: BufferEncoding): string {
  return crypto.getRandomValues(Buffer.alloc(bytes)).toString(encoding);
}
