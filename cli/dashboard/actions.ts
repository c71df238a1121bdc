import {
  listParked,
  replayParked,
  type ParkedMessage,
  type Tally,
} from '../../runtime/admin/dead-letters.js';
import { askFleet } from '../../runtime/admin/fleet.js';
import type { NodeReport } from '../../runtime/admin/reports.js';
import type { Endpoint } from '../../runtime/endpoint.js';
import type { ActionRequest } from './action-request.js';
import { HttpError } from './guards.js';
import type { Monitor } from './monitor.js';
import type { ServiceSummary } from './services.js';

export const actionNames = ['pause', 'resume', 'parked', 'replay'] as const;
type ActionName = (typeof actionNames)[number];

/** The names of the nodes that a pause or resume was meant for, by what became of it. */
interface Obedience {
  readonly obeyed: string[];
  readonly optedOut: string[];
  readonly silent: string[];
}

interface ParkedPreview extends Pick<
  ParkedMessage,
  'id' | 'reason' | 'error' | 'failures' | 'parkedAt' | 'replayable'
> {
  readonly bytes: number;
  readonly preview: string;
}

type ActionResult = Obedience | Tally | ParkedPreview[];

const obeyWaitMs = 1000;
const maxWaitingActions = 8;
const maxListed = 25;
const maxReplayed = 1000;
const previewBytes = 300;

/** Does what the buttons ask, one at a time: a listing hides its messages from a replay. */
export class Actions {
  readonly #endpoint: Endpoint;
  readonly #monitor: Monitor;
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor(endpoint: Endpoint, monitor: Monitor) {
    this.#endpoint = endpoint;
    this.#monitor = monitor;
  }

  run(name: ActionName, request: ActionRequest): Promise<ActionResult> {
    const service = this.#monitor.service(request.queue);
    if (service === undefined) throw new HttpError(404, 'No node has reported that queue.');
    if (service.isOutbox && (name === 'parked' || name === 'replay'))
      throw new HttpError(409, 'An outbox parks rows in its database. Use db.replayParked().');
    if (this.#waiting >= maxWaitingActions)
      throw new HttpError(429, 'Too many actions are waiting. Try again in a moment.');
    this.#waiting++;
    const outcome = this.#last.then(() => this.#perform(name, service, request));
    this.#last = outcome.catch(() => {}).finally(() => this.#waiting--);
    return outcome;
  }

  async #perform(
    name: ActionName,
    service: ServiceSummary,
    { queue, node, id }: ActionRequest,
  ): Promise<ActionResult> {
    if (name === 'parked')
      return (await listParked(this.#endpoint, queue, { limit: maxListed })).map(previewOf);
    if (name === 'replay') {
      const selection = id === undefined ? { limit: maxReplayed } : { ids: [id], limit: 1 };
      return replayParked(this.#endpoint, queue, selection);
    }
    const command = { command: name, listener: queue, node };
    const reports = await askFleet(this.#endpoint, command, obeyWaitMs, ({ id }) => id === node);
    return obedienceOf(service, node, reports);
  }
}

function obedienceOf(
  { queue, consumers }: ServiceSummary,
  node: string | undefined,
  reports: readonly NodeReport[],
): Obedience {
  const serving = reports.filter(({ listeners }) => listeners.some((each) => each.queue === queue));
  const answered = new Set(reports.map(({ id }) => id));
  const silent = consumers.filter(
    ({ nodeId }) => (node ?? nodeId) === nodeId && !answered.has(nodeId),
  );
  return {
    obeyed: reports.filter(({ obeyed }) => obeyed.length > 0).map(({ name }) => name),
    optedOut: serving.filter(({ remoteControl }) => !remoteControl).map(({ name }) => name),
    silent: [...new Set(silent.map((each) => each.node))],
  };
}

function previewOf(message: ParkedMessage): ParkedPreview {
  const { id, reason, error, failures, parkedAt, replayable, body } = message;
  const preview = body.toString('utf8', 0, previewBytes) + (body.length > previewBytes ? '…' : '');
  return { id, reason, error, failures, parkedAt, replayable, bytes: body.length, preview };
}
