import type { Endpoint } from '../../endpoint.js';
import type { Delivery } from '../../listener/delivery.js';
import type { Meter } from '../../execution/statistics.js';
import { oncePerMessage } from '../../support/logger.js';
import type { Entry } from '../wire/request.js';
import type { Outcome } from '../wire/response.js';
import { failureIn } from './notifications.js';
import { canReplyTo } from '../wire/reply-address.js';
import { answer, type Answer } from './reply-body.js';

/** Undefined if there is nothing to send, or nowhere to send it. */
export type Answerer = (
  entry: Entry,
  delivery: Delivery,
  outcome: Outcome | undefined,
) => Answer | undefined;

export function createAnswerer(endpoint: Endpoint, service: string, { counts }: Meter): Answerer {
  const warnOnce = oncePerMessage(endpoint.logger, { service });
  return ({ idJson }, { message }, outcome) => {
    if (outcome === undefined) return undefined;
    if (idJson !== undefined && canReplyTo(message.properties)) {
      if (message.properties.correlationId?.includes('\uFFFD')) {
        warnOnce(
          `${service} got a correlation_id that is not UTF-8, which amqplib cannot send back as it came. Have that caller send text.`,
        );
      }
      const response = answer(idJson, outcome, endpoint.limits);
      if ('result' in outcome && !response.succeeded) {
        counts.succeeded--;
        counts.failed++;
      }
      return response;
    }
    // Nobody else will learn of it.
    const problem = failureIn(outcome)?.error ?? (idJson && 'its result was dropped.');
    const what = idJson ? 'a message without a usable reply_to' : 'a notification';
    if (problem) endpoint.logger.warn({ service }, `${service} cannot answer ${what}: ${problem}`);
    return undefined;
  };
}
