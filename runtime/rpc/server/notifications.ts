import type { Delivery } from '../../listener/delivery.js';
import { failureOf, type Failure } from '../../listener/retries.js';
import type { Workplace } from '../../listener/worker.js';
import type { Entry, Request } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import type { CallRunner } from './call-runner.js';

/** Runs a one-way call or an event until it has succeeded or is parked. */
export function serveNotification(
  entry: Entry,
  delivery: Delivery,
  runner: CallRunner,
  { retries }: Workplace,
): void {
  retries.handle(delivery, (report) => {
    runner.run(entry, delivery, undefined, (outcome, _entry, excused) => {
      const failure = outcome && failureIn(outcome);
      report(failure && { ...failure, excused });
    });
  });
}

/** One entry of a batch as a message. Undefined if it nests too deep to be written again. */
export function notificationBody({ method, params, meta }: Request): Buffer | undefined {
  try {
    return Buffer.from(JSON.stringify({ jsonrpc: '2.0', method, params, meta }));
  } catch {
    return undefined;
  }
}

export function failureIn(outcome: Outcome): Failure | undefined {
  if ('result' in outcome) return undefined;
  if ('thrown' in outcome) {
    return { reason: 'failed', error: `${outcome.thrown.type}: ${outcome.thrown.message}` };
  }
  const { failure } = outcome;
  if ('cause' in failure) return failureOf('failed', failure.cause);
  const reason = reasons[failure.code] ?? 'failed';
  return { reason, error: `${failure.code}: ${failure.message}` };
}

const reasons: Partial<Record<string, Failure['reason']>> = {
  invalid_argument: 'undecodable',
  too_large: 'undecodable',
  permission_denied: 'refused',
};
