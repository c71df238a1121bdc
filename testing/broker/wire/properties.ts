import { ByteReader, ByteWriter } from './bytes.js';
import { codecFor, type Domains } from './domains.js';
import { ProtocolError } from './protocol-error.js';

/** In wire order. The first has the highest bit of the flags. */
const propertyTable = {
  contentType: 'shortstr',
  contentEncoding: 'shortstr',
  headers: 'table',
  deliveryMode: 'octet',
  priority: 'octet',
  correlationId: 'shortstr',
  replyTo: 'shortstr',
  expiration: 'shortstr',
  messageId: 'shortstr',
  timestamp: 'timestamp',
  type: 'shortstr',
  userId: 'shortstr',
  appId: 'shortstr',
  clusterId: 'shortstr',
} as const;

type BasicPropertyName = keyof typeof propertyTable;

export type BasicProperties = {
  readonly [Name in BasicPropertyName]?: Domains[(typeof propertyTable)[Name]] | undefined;
};

const layout = Object.entries(propertyTable).map(([name, domain], index) => ({
  name: name as BasicPropertyName,
  codec: codecFor(domain),
  flag: 0x8000 >> index,
}));
const unassignedFlags = 0b11;

export function decodeProperties(bytes: Buffer): BasicProperties {
  const reader = new ByteReader(bytes);
  const flags = reader.short();
  if (flags & unassignedFlags) throw new ProtocolError('FRAME_ERROR', 'unknown property flags');
  const properties: Record<string, unknown> = {};
  for (const { name, codec, flag } of layout) {
    if (flags & flag) properties[name] = codec.read(reader);
  }
  reader.expectEnd();
  return properties;
}

export function encodeProperties(properties: BasicProperties): Buffer {
  const present = layout.filter(({ name }) => properties[name] !== undefined);
  const writer = new ByteWriter();
  writer.short(present.reduce((flags, { flag }) => flags | flag, 0));
  for (const { name, codec } of present) codec.write(writer, properties[name]);
  return writer.take();
}
