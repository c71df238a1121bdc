import type { Channel } from '../../connection/channel.js';
import type { Executor } from '../../execution/executor.js';
import type { Delivery } from '../../listener/delivery.js';
import type { Credit } from '../wire/control.js';
import type { Request } from '../wire/request.js';
import type { ServiceTarget } from './call-task.js';
import { StreamTask } from './stream-task.js';

/** The streams of one reply queue. */
interface StreamReader {
  readonly streams: Set<StreamTask>;
  /** It has given credit, so frames have reached its queue. */
  hasAnswered: boolean;
}

/** The open streams of one exporter. A call with an upload is one too. */
export class Streams {
  readonly #target: ServiceTarget;
  readonly #executor: Executor;
  readonly #maxStreams: number;
  readonly #byRunId = new Map<string, StreamTask>();
  readonly #readers = new Map<string, StreamReader>();
  readonly #nodeKeys = new WeakMap<Channel, string>();
  /** Counts those that are closed, for as long as their handlers run. */
  #running = 0;

  constructor(target: ServiceTarget, executor: Executor, maxStreams: number) {
    this.#target = target;
    this.#executor = executor;
    this.#maxStreams = maxStreams;
  }

  /** A stream lives and dies with its channel, which gets credit under the key `node`. */
  attach(channel: Channel, node: string): void {
    this.#nodeKeys.set(channel, node);
    void channel.closed.then(() => {
      for (const stream of this.#byRunId.values()) {
        if (stream.delivery.channel === channel)
          stream.cut('unavailable', `the ${stream.noun}'s channel was lost.`);
      }
    });
  }

  serve(request: Request, delivery: Delivery): void {
    const replyTo = replyToOf(delivery);
    const reader = this.#readers.get(replyTo) ?? { streams: new Set(), hasAnswered: false };
    const stream: StreamTask = new StreamTask(this.#target, request, delivery, {
      node: this.#nodeKeys.get(delivery.channel) ?? '',
      overload:
        this.#running++ < this.#maxStreams
          ? undefined
          : `node ${this.#target.endpoint.name} has its ${this.#maxStreams} streams open. Try again later, start more nodes, or raise maxStreams.`,
      onClosed: () => {
        this.#byRunId.delete(stream.runId);
        reader.streams.delete(stream);
        if (reader.streams.size === 0) this.#readers.delete(replyTo);
      },
      onEnded: () => this.#running--,
    });
    this.#byRunId.set(stream.runId, stream);
    this.#readers.set(replyTo, reader);
    reader.streams.add(stream);
    this.#executor.runWithoutSlot(stream);
  }

  hasHeardFrom(replyTo: string): boolean {
    return this.#readers.get(replyTo)?.hasAnswered ?? false;
  }

  readerHasGone(replyTo: string): void {
    for (const stream of this.#readers.get(replyTo)?.streams ?? []) stream.readerHasGone();
  }

  credit({ run, upTo }: Credit, userId: string | undefined): void {
    const stream = this.#byRunId.get(run);
    if (stream === undefined || stream.call.userId !== userId) return;
    (this.#readers.get(replyToOf(stream.delivery)) as StreamReader).hasAnswered = true;
    stream.credit(upTo);
  }

  upload(run: string, frame: Buffer, userId: string | undefined): void {
    const stream = this.#byRunId.get(run);
    if (stream !== undefined && stream.call.userId === userId) stream.uploaded(frame);
  }

  cutAll(): void {
    for (const stream of this.#byRunId.values()) {
      const advice = stream.noun === 'stream' ? ' Open it again from where it stopped.' : '';
      const problem = `node ${this.#target.endpoint.name} closed before the ${stream.noun} ended.${advice}`;
      stream.cut('closed', problem);
    }
  }
}

function replyToOf({ message }: Delivery): string {
  return message.properties.replyTo ?? '';
}
