// NestJS's own client resolves with any reply that has a member it does not know, a JSON-RPC error
// included. So its packets are never served, but are refused in its own form.

import { isRecord } from '../../support/options.js';
import { invalidRequest } from './response.js';

const problem = invalidRequest(
  'this service speaks JSON-RPC, and got a NestJS packet. Create the ClientProxy with nestClientOptions() from "amqp-remoting/nestjs"',
);

export const nestPacket = {
  idJson: 'null',
  problem,
  refusal: JSON.stringify({
    err: { status: 'error', code: problem.code, message: problem.message },
    isDisposed: true,
  }),
};

export function isNestPacket(json: unknown): boolean {
  return isRecord(json) && !('jsonrpc' in json) && !('method' in json) && 'pattern' in json;
}

/** For a body that is too large to parse. */
export function startsAsNestPacket(body: Buffer): boolean {
  const start = '{"pattern":';
  return body.toString('latin1', 0, start.length) === start;
}
