import type { MessageProperties } from '../../runtime/connection/types.js';

type PropertyName = Exclude<keyof MessageProperties, 'headers'>;

export const propertyTypes: Record<PropertyName, 'string' | 'number'> = {
  contentType: 'string',
  contentEncoding: 'string',
  deliveryMode: 'number',
  priority: 'number',
  correlationId: 'string',
  replyTo: 'string',
  expiration: 'string',
  messageId: 'string',
  timestamp: 'number',
  type: 'string',
  userId: 'string',
  appId: 'string',
};

/** Also takes the spellings of other clients: `reply_to` and `reply-to`. */
export function propertyName(written: string): PropertyName {
  const name = written.replace(/[-_]([a-z])/g, (_, letter: string) => letter.toUpperCase());
  if (Object.hasOwn(propertyTypes, name)) return name as PropertyName;
  const known = Object.keys(propertyTypes).join(', ');
  throw new Error(`A message has no property "${written}". It has ${known}.`);
}
