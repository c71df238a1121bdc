import type { ListNode } from '../support/linked-list.js';
import type { RpcError } from '../support/rpc-error.js';
import { afterTurn } from '../support/real-timers.js';
import { Deadlines, type DeadlineWatch } from './deadlines.js';
import type { OverdueLog } from './handler-log.js';
import { RunIndex } from './run-index.js';
import type { Task, Timing } from './task.js';

/** A task from its start to its end. */
export interface Run extends Timing {
  readonly id: string;
  readonly task: Task;
  readonly hasSlot: boolean;
  /** Its listener's `handlerTimeoutMs`, if that is what limits it. */
  readonly timeoutMs: number | undefined;
  endedAt: number;
  busyMs: number;
  /** `stuck` is overdue for longer than it takes to clean up. */
  stage: 'running' | 'overdue' | 'stuck' | 'abandoned' | 'over';
  /** Whether its failure is put down to an outage. Undefined until the automatic pause has been told of it. */
  isExcused: boolean | undefined;
  watch: DeadlineWatch<Run> | undefined;
  cleanUpTimer: NodeJS.Timeout | undefined;
  abandonTimer: NodeJS.Timeout | undefined;
  /** Makes `next()` reject for its interceptors. */
  interrupt: ((reason: RpcError) => void) | undefined;
  /** Ends its inbox's transaction, if it is abandoned. */
  rollBack: (() => void) | undefined;
  node: ListNode<Run> | undefined;
}

export interface WatchdogSettings {
  readonly concurrency: number;
  readonly abandonAfterMs: number | undefined;
  readonly log: OverdueLog;
  /** A handler has run out of time, and may yet end. */
  readonly timedOut: (run: Run, reason: RpcError) => void;
  /** Must end the run. */
  readonly abandon: (run: Run, reason: RpcError) => void;
  /** `stuckSlots` has changed. */
  readonly changed: () => void;
}

/** What a handler may take to end once its signal has aborted. */
export const cleanUpMs = 1000;

/** Keeps track of the runs that wait for something: it aborts them at their deadline, and sees which do not end. */
export class Watchdog {
  readonly #settings: WatchdogSettings;
  readonly #runs = new RunIndex<Run>();
  readonly #deadlines = new Deadlines<Run>((run) => {
    run.task.call.expire();
    this.#becameOverdue(run);
  });
  readonly #unwatched: Run[] = [];
  #overdue = 0;
  #stuckSlots = 0;
  #closed = false;

  constructor(settings: WatchdogSettings) {
    this.#settings = settings;
  }

  get runs(): RunIndex<Run> {
    this.#watchAll();
    return this.#runs;
  }

  get overdue(): number {
    return this.#overdue;
  }

  get stuckSlots(): number {
    return this.#stuckSlots;
  }

  get problem(): string | undefined {
    const { concurrency } = this.#settings;
    return this.#stuckSlots < concurrency
      ? undefined
      : `all its slots (${concurrency}) are held by handlers that are overdue. See abandonAfterMs.`;
  }

  /** Most runs end in the turn that they began in, and so are never watched. */
  add(run: Run): void {
    if (this.#unwatched.push(run) === 1) afterTurn(this.#watchAll);
  }

  /** Moves the deadline of a run that has not met it. */
  limit(run: Run, deadline: number): void {
    const { call } = run.task;
    if (call.abortReason !== undefined || run.stage !== 'running') return;
    call.limitTo(deadline);
    if (run.watch !== undefined) this.#deadlines.cancel(run.watch);
    run.watch = undefined;
    if (run.node !== undefined) this.#watchDeadline(run);
  }

  /** Its handler has returned or thrown, which for an abandoned run is after `remove`. */
  handlerEnded({ stage }: Run): void {
    if (stage !== 'running') this.#overdue--;
  }

  remove(run: Run): void {
    this.#stopTimers(run);
    this.#runs.remove(run.node);
    if (run.hasSlot && run.stage === 'stuck') this.#countStuck(-1);
  }

  /** Aborts the runs, and any that are added later. */
  close(): void {
    this.#closed = true;
    for (const run of this.#runs) this.#stop(run);
    this.#watchAll();
    this.#deadlines.stop();
  }

  readonly #watchAll = (): void => {
    for (const run of this.#unwatched.splice(0)) if (run.stage === 'running') this.#watch(run);
  };

  #watch(run: Run): void {
    const { call } = run.task;
    run.node = this.#runs.add(run);
    if (this.#closed) return this.#stop(run);
    if (call.abortReason !== undefined) this.#aborted(run, call.abortReason);
    else call.onAbort({ aborted: (reason) => this.#aborted(run, reason) });
    this.#watchDeadline(run);
  }

  #watchDeadline(run: Run): void {
    const { call } = run.task;
    const remainingMs = call.deadline - performance.now();
    if (remainingMs < Infinity) run.watch = this.#deadlines.watch(run, call.deadline, remainingMs);
  }

  #aborted(run: Run, reason: RpcError): void {
    if (this.#closed) return;
    const { abandonAfterMs, timedOut } = this.#settings;
    if (abandonAfterMs !== undefined)
      run.abandonTimer = setTimeout(() => this.#abandon(run, reason), abandonAfterMs).unref();
    const isTimeout = reason.code === 'deadline_exceeded';
    // One that its caller has only cancelled may still take its time.
    if (isTimeout || run.task.call.deadline === Infinity) this.#becameOverdue(run);
    if (isTimeout && run.task.call.started && !run.task.endsByAbort?.()) timedOut(run, reason);
  }

  #becameOverdue(run: Run): void {
    if (run.stage !== 'running') return;
    run.stage = 'overdue';
    this.#overdue++;
    run.cleanUpTimer = setTimeout(() => {
      run.stage = 'stuck';
      this.#settings.log.overdue(run.task.call, false);
      if (run.hasSlot) this.#countStuck(1);
    }, cleanUpMs).unref();
  }

  #abandon(run: Run, reason: RpcError): void {
    const { task } = run;
    const { log, abandon } = this.#settings;
    this.#becameOverdue(run);
    if (run.stage === 'overdue' && !task.endsByAbort?.()) log.overdue(task.call, true);
    run.rollBack?.();
    abandon(run, reason);
    run.interrupt?.(reason);
  }

  #stop(run: Run): void {
    const { call } = run.task;
    this.#stopTimers(run);
    run.rollBack?.();
    call.abort(call.error('closed', 'this node closed before the handler finished.', true));
  }

  #stopTimers({ watch, cleanUpTimer, abandonTimer }: Run): void {
    if (watch !== undefined) this.#deadlines.cancel(watch);
    if (cleanUpTimer !== undefined) clearTimeout(cleanUpTimer);
    if (abandonTimer !== undefined) clearTimeout(abandonTimer);
  }

  #countStuck(change: 1 | -1): void {
    const before = this.problem;
    this.#stuckSlots += change;
    if (this.#closed) return;
    if (this.problem !== before) this.#settings.log.stallChanged(this.problem);
    this.#settings.changed();
  }
}
