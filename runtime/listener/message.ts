import { isUtf8 } from 'node:buffer';
import type { Message } from '../connection/channel.js';
import { sharedByCopies } from '../support/copies.js';
import type { ReceivedMessage } from './types.js';

const undecodable = sharedByCopies('undecodableErrors', () => new WeakSet<object>());

/** Whether a message's `text()` or `json()` threw this, as they would on every retry. */
export function isUndecodable(error: unknown): boolean {
  return undecodable.has(error as object);
}

export function receivedMessage({ content, fields, properties }: Message): ReceivedMessage {
  const refuse = (error: Error): never => {
    undecodable.add(error);
    throw error;
  };
  const text = (): string => {
    if (!isUtf8(content)) refuse(new TypeError('The message is not UTF-8 text. Read its body.'));
    const decoded = content.toString();
    return decoded.startsWith('\uFEFF') ? decoded.slice(1) : decoded;
  };
  const json = (): unknown => {
    try {
      return JSON.parse(text());
    } catch (error) {
      return refuse(error as Error);
    }
  };
  const { routingKey, redelivered } = fields;
  return { body: content, text, json, properties, routingKey, redelivered };
}
