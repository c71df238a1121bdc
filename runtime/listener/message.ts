import { isUtf8 } from 'node:buffer';
import type { Message } from '../connection/channel.js';
import type { ReceivedMessage } from './types.js';

export function receivedMessage({ content, fields, properties }: Message): ReceivedMessage {
  const text = (): string => {
    if (!isUtf8(content)) throw new TypeError('The message is not UTF-8 text. Read its body.');
    return content.toString().replace(/^\uFEFF/, '');
  };
  return {
    body: content,
    text,
    json: (): unknown => JSON.parse(text()),
    properties,
    routingKey: fields.routingKey,
    redelivered: fields.redelivered,
  };
}
