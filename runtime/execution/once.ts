import { createHash } from 'node:crypto';
import type { Inbox, InboxEntry, StopSignal } from '../store.js';
import { quote } from '../support/logger.js';
import type { IncomingCall } from './incoming-call.js';
import type { Ending, Recorder } from './task.js';
import { transactionDepth } from './transaction-depth.js';
import type { Run } from './watchdog.js';

export interface ListenerInbox {
  readonly inbox: Inbox;
  /** Its keys mean nothing to another queue. */
  readonly queue: string;
}

/** Calls the handler through the inbox, or ends as the run did that the inbox has recorded. */
export async function runOnce(
  { inbox, queue }: ListenerInbox,
  run: Run,
  recorder: Recorder,
  callHandler: () => unknown,
): Promise<unknown> {
  const { task } = run;
  const { call } = task;
  const fingerprint = createHash('sha256').update(recorder.input).digest('hex').slice(0, 32);
  const entry: InboxEntry = {
    queue,
    method: call.method,
    userId: call.userId,
    key: recorder.isKeyShared ? `${call.idempotencyKey} ${fingerprint}` : call.idempotencyKey,
    fingerprint,
    transactionDepth: transactionDepth(),
    isPatient: !task.tellsCaller,
    signal: new CallSignal(call),
    onAbandon: (rollBack) => (run.rollBack = rollBack),
  };
  let ending: Ending = { result: undefined };
  const record = await inbox.once(entry, async () => {
    try {
      ending = { result: await callHandler() };
    } catch (thrown) {
      if (recorder.save === undefined || task.declaredNameOf?.(thrown) === undefined) throw thrown;
      ending = { thrown };
    }
    return { outcome: recorder.save?.(ending), isError: 'thrown' in ending };
  });
  if (record !== undefined) {
    if (record.fingerprint !== fingerprint) {
      throw recorder.refusal(
        `the key ${quote(call.idempotencyKey)} was used before with other arguments. Give each operation a key of its own.`,
      );
    }
    ending = recorder.restore?.(record.outcome) ?? ending;
  }
  if ('thrown' in ending) throw ending.thrown;
  return ending.result;
}

class CallSignal implements StopSignal {
  readonly #call: IncomingCall;
  #listeners: (() => void)[] = [];

  constructor(call: IncomingCall) {
    this.#call = call;
    call.onAbort({ aborted: () => this.#listeners.forEach((listener) => listener()) });
  }

  get aborted(): boolean {
    return this.#call.abortReason !== undefined;
  }

  get reason(): Error {
    return this.#call.abortReason as Error;
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(_type: 'abort', listener: () => void): void {
    this.#listeners.push(listener);
  }

  removeEventListener(_type: 'abort', listener: () => void): void {
    this.#listeners = this.#listeners.filter((each) => each !== listener);
  }
}
