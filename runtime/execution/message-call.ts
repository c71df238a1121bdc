import { randomUUID } from 'node:crypto';
import type { Message } from '../connection/channel.js';
import { textHeaders } from '../rpc/server/call-facts.js';
import { IncomingCall } from './incoming-call.js';

/** What `currentCall()` gives the handler of a message that is no JSON-RPC. A chunk of many has none. */
export function messageCall(
  service: string,
  message: Message | undefined,
  deadline = Infinity,
): IncomingCall {
  const { messageId, appId, userId, headers = {} } = message?.properties ?? {};
  return new IncomingCall(
    {
      side: 'server',
      kind: 'oneway',
      id: messageId || randomUUID(),
      service,
      method: message?.fields.routingKey ?? '',
      caller: appId,
      userId,
      redelivered: message?.fields.redelivered ?? false,
      args: [],
      headers: textHeaders(headers),
    },
    deadline,
  );
}
