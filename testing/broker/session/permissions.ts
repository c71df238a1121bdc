import { ProtocolError, resource } from '../wire/protocol-error.js';
import type { ClientConnection } from './context.js';

export function checkMayConfigure(
  peer: ClientConnection,
  kind: 'queue' | 'exchange',
  name: string,
): void {
  // Names are held as bytes, and the predicate is written for text.
  if (peer.vhost.conditions.mayConfigure?.(Buffer.from(name, 'latin1').toString()) ?? true) return;
  const text = `configure access to ${resource(kind, name)} refused for user '${peer.username}'`;
  throw new ProtocolError('ACCESS_REFUSED', text);
}
