import { ChannelKeeper } from '../../connection/channel-keeper.js';
import { answerSeconds, type Channel, type Message } from '../../connection/channel.js';
import { Refusal } from '../../connection/refusal.js';
import type { Declarer, Setup } from '../../connection/setup.js';
import type { Endpoint } from '../../endpoint.js';
import { clearRealInterval, setRealInterval } from '../../support/real-timers.js';
import { settlesBy } from '../../support/waiting.js';
import { callersKey, controlExchange, replyQueue } from '../topology.js';

export interface ReplyQueueOwner {
  reply(correlationId: string, body: Buffer): void;
  /** A message for all callers. */
  broadcast(body: Buffer): void;
  /** `intact` is false if replies, and so perhaps requests, were lost since it was last ready. */
  ready(intact: boolean): void;
  lost(): void;
  refused(refusal: Refusal): void;
}

const markerType = 'rpc.marker';
/** Well inside the broker's limit on holding a message, which is 30 minutes by default. */
const markerIntervalMs = 60_000;
const repliesPerAck = 100;
const ackDelayMs = 100;

/**
 * The queue that replies come to. They are acknowledged, so that those sent into a dying
 * connection come again.
 *
 * A durable queue survives a broker restart but its transient messages do not, and AMQP does not
 * tell a restart from a cut. So the newest message is always left unacknowledged, with a marker
 * sent to oneself to begin with: if it comes back after a reconnect, nothing was lost.
 */
export class ReplyQueue {
  readonly #endpoint: Endpoint;
  readonly #owner: ReplyQueueOwner;
  readonly #keeper: ChannelKeeper;
  readonly #markerTimer: NodeJS.Timeout;
  #name: string;
  #consumers = 0;
  /** Whether the held message dates from a time that the owner's calls were accounted for. */
  #trusted = false;
  #intact = false;

  constructor(endpoint: Endpoint, declarer: Declarer, owner: ReplyQueueOwner) {
    this.#endpoint = endpoint;
    this.#owner = owner;
    this.#name = endpoint.privateQueueName('reply');
    this.#keeper = new ChannelKeeper(declarer, endpoint.logger, {
      label: `The reply queue of ${endpoint.name}`,
      restores: true,
      setUp: (setup) => this.#setUp(setup),
      ready: () => {
        this.#trusted = true;
        owner.ready(this.#intact);
      },
      ended: (channel) => {
        void channel.close();
        owner.lost();
      },
      refused: (refusal) => {
        // In a cluster, the queue's home node is down.
        if (!refusal.lasting && refusal.names(this.#name))
          this.#name = endpoint.privateQueueName('reply');
        owner.refused(refusal);
      },
    });
    this.#markerTimer = setRealInterval(() => {
      if (!endpoint.connection.blocked) this.#sendMarker(this.#keeper.current, 'idle');
    }, markerIntervalMs).unref();
  }

  get name(): string {
    return this.#name;
  }

  get ready(): boolean {
    return this.#keeper.current !== undefined;
  }

  get problem(): string | undefined {
    return this.#keeper.problem;
  }

  /** If the broker cannot be reached, the queue expires by itself. */
  async delete(): Promise<void> {
    clearRealInterval(this.#markerTimer);
    await this.#keeper.stop();
    await this.#endpoint.connection.deleteQueue(this.#name);
  }

  async #setUp(setup: Setup): Promise<void> {
    const { channel } = setup;
    // A consumer that is still there is our own, on a connection that the broker thinks alive.
    const queue = replyQueue(this.#endpoint.namespace, this.#name);
    let intact = ((await setup.queue(queue))?.consumerCount ?? 0) > 0;
    const trusted = this.#trusted;
    this.#trusted = false;
    const priority = this.#consumers++;
    const markerId = String(priority);
    const acknowledgeAllBefore = lazyAcks(channel);
    let markerArrived = (): void => {};
    const marker = new Promise<boolean>((resolve) => (markerArrived = () => resolve(true)));

    // The priority keeps replies away from such a consumer until the broker drops it.
    await channel.consume(this.#name, priority === 0 ? {} : { priority }, (message) => {
      const { type, correlationId } = message.properties as {
        type?: string;
        correlationId?: string;
      };
      intact ||= message.fields.redelivered;
      acknowledgeAllBefore(message);
      if (message.fields.routingKey === callersKey) this.#owner.broadcast(message.content);
      else if (type !== markerType) this.#owner.reply(correlationId ?? '', message.content);
      else if (correlationId === markerId) markerArrived();
    });
    await this.#awaitMarker(channel, markerId, marker);
    this.#intact = trusted && intact;
  }

  /** It is sent again, since its binding may have been deleted, or may not route yet. */
  async #awaitMarker(channel: Channel, id: string, marker: Promise<boolean>): Promise<void> {
    const { connection } = this.#endpoint;
    const arrived = Promise.race([marker, channel.ended]);
    for (let sent = 0; sent < answerSeconds;) {
      if (sent === 0 || !connection.blocked) {
        this.#sendMarker(channel, id);
        sent++;
      }
      if (!(await settlesBy(performance.now() + 1000, arrived))) continue;
      if (await arrived) return;
      throw channel.refusal ?? new Error('its channel closed');
    }
    const text = `a message to itself did not arrive in ${answerSeconds} s`;
    throw new Refusal('passing', text, 'Check the policies on its queue.');
  }

  #sendMarker(channel: Channel | undefined, correlationId: string): void {
    channel?.publish({
      exchange: controlExchange(this.#endpoint.namespace).name,
      routingKey: this.#name,
      body: Buffer.alloc(0),
      properties: { type: markerType, correlationId },
    });
  }
}

/** One acknowledgement covers many replies, since each costs the broker as much as a message. */
function lazyAcks(channel: Channel): (newest: Message) => void {
  let newest: Message | undefined;
  let due: Message | undefined;
  let count = 0;
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    if (due !== undefined) channel.ackUpTo(due);
    due = undefined;
    count = 0;
  };
  const onTimer = (): void => {
    timer = undefined;
    flush();
  };
  void channel.closed.then(() => clearTimeout(timer));
  return (message) => {
    [due, newest] = [newest, message];
    if (++count >= repliesPerAck) flush();
    else timer ??= setTimeout(onTimer, ackDelayMs).unref();
  };
}
