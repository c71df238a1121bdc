import { STATUS_CODES, type ServerResponse } from 'node:http';
import { Catch, Logger, type ArgumentsHost } from '@nestjs/common';
import { RpcError, type RpcErrorCode } from '../support/rpc-error.js';

const statusByCode: Record<RpcErrorCode, number> = {
  invalid_argument: 400,
  unauthenticated: 401,
  permission_denied: 403,
  not_found: 404,
  already_exists: 409,
  failed_precondition: 412,
  too_large: 413,
  overloaded: 429,
  cancelled: 499,
  internal: 500,
  outcome_unknown: 500,
  unimplemented: 501,
  invalid_result: 502,
  unavailable: 503,
  closed: 503,
  deadline_exceeded: 504,
};

/** The messages of higher ones may name nodes, queues and limits. */
const lastStatusWithMessage = 412;

/** Express's response and Fastify's reply. Fastify gives middleware Node's own. */
type Response = ServerResponse & {
  readonly raw?: ServerResponse;
  status?(status: number): { type(type: string): { send(body: string): unknown } };
};

const logger = new Logger('Remoting');

/** Answers an HTTP request that failed with an `RpcError` with the matching status. */
export class RpcErrorFilter {
  catch(error: RpcError, host: ArgumentsHost): void {
    // The other transports then do as they would without a filter.
    if (host.getType() !== 'http') return;
    const problem = problemOf(error);
    // The broker's refusal of this process is no fault of the HTTP client's.
    const isOwnFault = error.code === 'permission_denied' && /^the broker refused/i.test(problem);
    const code = isOwnFault ? 'internal' : error.code;
    const statusCode = statusByCode[code] ?? 500;
    const reason = STATUS_CODES[statusCode] ?? 'Client Closed Request';
    if (statusCode >= 500) logger.error(error.message, error.stack);
    else if (statusCode > lastStatusWithMessage) logger.warn(error.message);
    const message = statusCode > lastStatusWithMessage ? reason : problem;
    const body = JSON.stringify({ statusCode, error: reason, code, message });
    send(host.switchToHttp().getResponse<Response>(), statusCode, body);
  }
}

Catch(RpcError)(RpcErrorFilter);

/** Its message, less the names of the service and the method. */
function problemOf({ message, service, method }: RpcError): string {
  const prefix = `${service}.${method}: `;
  return message.startsWith(prefix) ? message.slice(prefix.length) : message;
}

function send(response: Response, status: number, body: string): void {
  const type = 'application/json; charset=utf-8';
  const raw = response.raw ?? response;
  // Ending it would pass half an answer for a whole one.
  if (raw.headersSent) raw.destroy();
  else if (response.status) response.status(status).type(type).send(body);
  else raw.writeHead(status, { 'content-type': type }).end(body);
}
