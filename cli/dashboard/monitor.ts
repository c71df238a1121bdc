import { setTimeout as sleep } from 'node:timers/promises';
import { deadQueueOf } from '../../runtime/admin/dead-letters.js';
import { askFleet } from '../../runtime/admin/fleet.js';
import type { NodeReport } from '../../runtime/admin/reports.js';
import type { Endpoint } from '../../runtime/endpoint.js';
import { DepthGauge } from './depth-gauge.js';
import { SampleHistory } from './history.js';
import {
  byName,
  combine,
  consumersByQueue,
  outboxDepths,
  type NodeListener,
  type Figures,
  type ServiceSummary,
} from './services.js';

export interface DashboardState {
  /** False until the first poll has ended. */
  readonly polled: boolean;
  /** Why the figures are out of date, if they are. */
  readonly trouble: string | undefined;
  readonly services: readonly ServiceSummary[];
  /** Queues past the limit. */
  readonly omitted: number;
  readonly total: Figures;
  /** That of the queue asked for, or else of the whole fleet. */
  readonly history: SampleHistory['columns'];
}

const pollMs = 1000;
const answerWaitMs = 700;
/** A busy node may answer late, and should not blink out of the page for it. */
const maxMissedPolls = 5;
/** Heartbeats take much longer to expose a silent link. */
const stalledMs = 5000;
const maxServices = 200;
const forgetIdleMs = 600_000;

/** Polls the fleet for all the open pages, and remembers what it saw. */
export class Monitor {
  readonly #endpoint: Endpoint;
  readonly #gauge: DepthGauge;
  readonly #nodes = new Map<string, { report: NodeReport; missedPolls: number }>();
  readonly #watched = new Map<
    string,
    { service: ServiceSummary; history: SampleHistory; activeAt: number }
  >();
  readonly #fleetHistory = new SampleHistory();
  #polled = false;
  #pollStartedAt = performance.now();
  #failure: string | undefined;
  #omitted = 0;

  constructor(endpoint: Endpoint) {
    this.#endpoint = endpoint;
    this.#gauge = new DepthGauge(endpoint);
  }

  /** Resolves as soon as `signal` aborts, even if a stalled broker holds up a poll. */
  run(signal: AbortSignal): Promise<void> {
    void this.#pollUntil(signal);
    return new Promise((resolve) => signal.addEventListener('abort', () => resolve()));
  }

  service(queue: string): ServiceSummary | undefined {
    return this.#watched.get(queue)?.service;
  }

  state(queue: string | undefined): DashboardState {
    const services = this.#services();
    const chosen = queue === undefined ? undefined : this.#watched.get(queue);
    return {
      polled: this.#polled,
      trouble: this.#trouble(),
      services: services.sort((a, b) => byName(a.queue, b.queue)),
      omitted: this.#omitted,
      total: combine(services),
      history: (chosen?.history ?? this.#fleetHistory).columns,
    };
  }

  #trouble(): string | undefined {
    const isStalled = performance.now() - this.#pollStartedAt > stalledMs;
    return (
      this.#endpoint.connection.trouble ??
      (isStalled ? 'the broker is slow to answer' : this.#failure)
    );
  }

  #services(): ServiceSummary[] {
    return [...this.#watched.values()].map(({ service }) => service);
  }

  async #pollUntil(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const due = sleep(pollMs, undefined, { ref: false });
      this.#pollStartedAt = performance.now();
      try {
        await this.#poll();
        this.#failure = undefined;
      } catch (error) {
        this.#failure = (error as Error).message;
      }
      this.#polled = true;
      this.#record(this.#failure === undefined);
      await due;
    }
  }

  async #poll(): Promise<void> {
    const { trouble } = this.#endpoint.connection;
    if (trouble !== undefined) throw new Error(trouble);
    this.#hear(await askFleet(this.#endpoint, { command: 'describe' }, answerWaitMs));

    const byQueue = consumersByQueue(this.#nodes.values());
    // A queue whose nodes have all gone is the one that most needs watching.
    const queues = [...new Set([...this.#watched.keys(), ...byQueue.keys()])];
    this.#omitted = queues.splice(maxServices).length;
    const consumersOf = (queue: string): NodeListener[] => byQueue.get(queue) ?? [];
    const isOutbox = (queue: string): boolean =>
      byQueue.get(queue)?.every(({ kind }) => kind === 'relay') ??
      this.service(queue)?.isOutbox === true;
    const depths = await this.#gauge.read(
      queues
        .filter(
          (queue) => !isOutbox(queue) && !consumersOf(queue).some(({ temporary }) => temporary),
        )
        .flatMap((queue) => [
          { queue, hint: consumersOf(queue).length },
          {
            queue: deadQueueOf(this.#endpoint, queue),
            hint: combine(consumersOf(queue)).parked ?? 0,
          },
        ]),
    );
    for (const queue of queues) {
      const consumers = consumersOf(queue);
      const depth = depths.get(queue) ?? null;
      const parked = depths.get(deadQueueOf(this.#endpoint, queue)) ?? 0;
      const held = isOutbox(queue) ? outboxDepths(consumers) : { depth, parked };
      this.#watch({ ...combine(consumers), ...held, queue, consumers, isOutbox: isOutbox(queue) });
    }
  }

  #hear(reports: readonly NodeReport[]): void {
    for (const [id, node] of this.#nodes)
      if (++node.missedPolls > maxMissedPolls) this.#nodes.delete(id);
    for (const report of reports) this.#nodes.set(report.id, { report, missedPolls: 0 });
  }

  #watch(service: ServiceSummary): void {
    const { queue, consumers, depth, parked, isOutbox } = service;
    const now = performance.now();
    const { history = new SampleHistory(), activeAt = now } = this.#watched.get(queue) ?? {};
    if (consumers.length > 0 || depth || parked)
      this.#watched.set(queue, { service, history, activeAt: now });
    else if ((depth === null && !isOutbox) || now - activeAt > forgetIdleMs)
      this.#watched.delete(queue);
    else this.#watched.set(queue, { service, history, activeAt });
  }

  #record(isFresh: boolean): void {
    const now = Date.now();
    for (const { service, history } of this.#watched.values())
      history.add(now, isFresh ? service : undefined);
    this.#fleetHistory.add(now, isFresh ? combine(this.#services()) : undefined);
  }
}
