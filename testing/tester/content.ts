import { isUtf8 } from 'node:buffer';
import type { ReceivedMessage } from '../../runtime/listener/types.js';

const maxShownMessages = 5;
const maxShownCharacters = 300;

export function encodeContent(content: unknown): { body: Buffer; contentType: string } {
  if (typeof content === 'string') return { body: Buffer.from(content), contentType: 'text/plain' };
  if (ArrayBuffer.isView(content)) {
    const bytes = new Uint8Array(content.buffer, content.byteOffset, content.byteLength);
    return { body: Buffer.from(bytes), contentType: 'application/octet-stream' };
  }
  const json = JSON.stringify(content) as string | undefined;
  if (json === undefined) throw new TypeError('A message must be a string, bytes or JSON data.');
  return { body: Buffer.from(json), contentType: 'application/json' };
}

/** Goes by the content type. A message without one is taken for the richest thing that it can be. */
export function decodeContent(message: ReceivedMessage): unknown {
  const type = message.properties.contentType?.toLowerCase();
  if (type?.includes('json')) return message.json();
  if (type?.startsWith('text/')) return message.text();
  if (type || !isUtf8(message.body)) return message.body;
  try {
    return message.json();
  } catch {
    return message.text();
  }
}

/** What came, for a failure's report. */
export function describeMessages(messages: readonly ReceivedMessage[]): string {
  if (messages.length === 0) return 'none came';
  const shown = messages
    .slice(0, maxShownMessages)
    .map((message) => `\n  ${describeReceived(message)}`);
  const more = messages.length - shown.length;
  return `${messages.length} came:${shown.join('')}${more > 0 ? `\n  and ${more} more` : ''}`;
}

function describeReceived(message: ReceivedMessage): string {
  const { body, routingKey } = message;
  const text = isUtf8(body) && body.length > 0 ? message.text() : `${body.length} bytes`;
  const cut = text.length > maxShownCharacters ? `${text.slice(0, maxShownCharacters)}…` : text;
  return `${cut} (routing key ${JSON.stringify(routingKey)})`;
}
