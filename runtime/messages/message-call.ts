import { randomUUID } from 'node:crypto';
import type { Message } from '../connection/channel.js';
import type { MessageProperties } from '../listener/types.js';
import { textHeaders } from '../rpc/server/call-facts.js';
import { IncomingCall } from '../rpc/server/incoming-call.js';

/** What `currentCall()` gives the handler of a message that is no JSON-RPC. */
export function messageCall(
  service: string,
  { fields, properties }: Message,
  deadline = Infinity,
): IncomingCall {
  const { messageId, appId, userId, headers = {} }: MessageProperties = properties;
  return new IncomingCall(
    {
      side: 'server',
      kind: 'oneway',
      id: messageId || randomUUID(),
      service,
      method: fields.routingKey,
      caller: appId,
      userId,
      redelivered: fields.redelivered,
      args: [],
      headers: textHeaders(headers),
    },
    deadline,
  );
}
