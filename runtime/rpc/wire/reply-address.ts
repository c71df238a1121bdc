import type { Publication } from '../../connection/channel.js';
import type { MessageProperties } from '../../connection/types.js';
import { contentType, exceedsBytes } from './json.js';

const directReplyPrefix = 'amq.rabbitmq.reply-to.';

/** Whether publishing a reply to this message is possible, and safe for the channel. */
export function canReplyTo({ replyTo, correlationId = '' }: MessageProperties): boolean {
  return !!replyTo && fitsName(replyTo) && fitsName(correlationId) && !isForgedDirectReply(replyTo);
}

export function replyPublication(
  { replyTo = '', correlationId }: MessageProperties,
  text: string,
): Publication {
  return {
    exchange: '',
    routingKey: replyTo,
    body: Buffer.from(text),
    // RabbitMQ 3 returns a mandatory direct reply even when it has delivered it.
    properties: { contentType, correlationId, mandatory: !isDirectReply(replyTo) },
  };
}

export function isDirectReply(replyTo: string): boolean {
  return replyTo.startsWith(directReplyPrefix);
}

/** Bytes that are not UTF-8 grow when they are decoded, and then cannot be sent back. */
function fitsName(text: string): boolean {
  return !exceedsBytes(text, 255);
}

/** RabbitMQ 3 drops the publisher's connection if `<pid>.<key>` holds no Erlang pid in base64. */
function isForgedDirectReply(replyTo: string): boolean {
  if (!isDirectReply(replyTo)) return false;
  const parts = replyTo.slice(directReplyPrefix.length).split('.').filter(Boolean);
  return parts.length === 2 && !/^g[12]/.test(parts[0] ?? '');
}
