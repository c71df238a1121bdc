import type { Publication } from '../../connection/channel.js';
import type { Refusal } from '../../connection/refusal.js';
import type { Endpoint } from '../../endpoint.js';
import { retryDelayMs } from '../../listener/retries.js';
import type { Subscriptions } from '../../publisher/subscriptions.js';
import { contentType, exceedsBytes } from '../wire/json.js';
import type { OutgoingCall } from './outgoing-call.js';
import { OutgoingMessage, type MessageParts, type Outlet } from './outgoing-message.js';
import { rejectedBy } from './resends.js';
import { ServicePresence } from './service-presence.js';
import { UnroutableCauses } from './unroutable.js';

/** The way of notifications that need no reply queue. */
export class NotificationOutlet implements Outlet {
  readonly presence = new ServicePresence();
  readonly unroutable: UnroutableCauses;
  readonly #endpoint: Endpoint;

  constructor(endpoint: Endpoint) {
    const { connection } = (this.#endpoint = endpoint);
    this.unroutable = new UnroutableCauses(endpoint);
    let wasConnected = true;
    // There is no reply queue to tell what an outage took.
    connection.observe(() => {
      if (connection.connected && !wasConnected) this.presence.brokerLostState();
      wasConnected = connection.connected;
    });
  }

  get userId(): string | undefined {
    return this.#endpoint.connection.userId;
  }

  get subscriptions(): Subscriptions {
    return this.#endpoint.publisher.subscriptions;
  }

  publish(message: OutgoingMessage, turn: 'first' | 'again' | 'ahead'): void {
    this.#endpoint.publisher.send(message.call.settings.exchange, message, turn === 'ahead');
  }
}

type NotificationFacts = Pick<OutgoingCall, 'kind' | 'service' | 'method' | 'caller' | 'id'> & {
  readonly body: string;
};

/** It is persistent, and never expires. */
export function notificationOf(
  { kind, service, method, caller, id, body }: NotificationFacts,
  userId: string | undefined,
): Omit<Publication, 'exchange'> {
  const eventKey = exceedsBytes(method, 255) ? '' : method;
  return {
    routingKey: kind === 'event' ? eventKey : service,
    body: Buffer.from(body),
    properties: {
      mandatory: true,
      persistent: true,
      contentType,
      messageId: id,
      appId: caller,
      userId,
    },
  };
}

/** It is over once the broker confirms it. */
abstract class Notification<Way extends Outlet> extends OutgoingMessage<Way> {
  publication(): Publication {
    const { id, call, body } = this;
    const { kind, service, method, caller } = call;
    this.written();
    const message = {
      kind,
      service,
      method,
      caller,
      id,
      body: body.text(undefined, this.isRepeat),
    };
    return {
      exchange: call.settings.exchange.name,
      ...notificationOf(message, this.outlet.userId),
    };
  }

  protected override confirmed(): void {
    this.finish();
    this.settle.resolve(undefined);
  }
}

/** It takes the way of its caller's calls where there is one, so that it keeps its place among them. */
export class OnewayCall extends Notification<Outlet> {
  readonly #ownWay: Outlet;

  constructor(parts: MessageParts, outlet: Outlet, ownWay: Outlet) {
    super(parts, outlet);
    this.#ownWay = ownWay;
  }

  /** The way of calls is barred, for a reason that need not hold for a message without a reply. */
  reroute(): void {
    this.outlet.forget?.(this);
    this.outlet = this.#ownWay;
    this.resend();
  }

  override refused(refusal: Refusal, written: boolean): void {
    if (written || this.outlet === this.#ownWay) super.refused(refusal, written);
    else this.reroute();
  }
}

export class OutgoingEvent extends Notification<NotificationOutlet> {
  protected override routed(): void {
    this.outlet.subscriptions.routed(this.call.settings.exchange.name);
  }

  protected override returned(): void {
    void this.#seekSubscribers();
  }

  /** Slowly, since each try repeats the event for the groups whose queues did take it. */
  protected override rejected(): void {
    const { call } = this;
    const delayMs = retryDelayMs(++this.resendCount, { maxDelayMs: 8000 });
    if (delayMs < call.remainingMs()) return this.resendLater(this.id, delayMs);
    this.fail(call.error('overloaded', `${call.rejection}. Other groups may have it.`, true));
  }

  async #seekSubscribers(): Promise<void> {
    const { call } = this;
    const { exchange } = call.settings;
    const [patienceMs, then] = await this.outlet.subscriptions.returned(exchange);
    if (this.isOver) return;
    const delayMs = this.nextBackoffMs();
    if (patienceMs > 0 && 2 * delayMs < call.remainingMs())
      return this.resendLater(rejectedBy(exchange.name), delayMs);
    if (then === 'none') return this.confirmed();
    const problem = `the exchange ${JSON.stringify(exchange.name)} has lost its bindings, and no subscriber has bound its queue again. Start or restart the subscribers.`;
    this.fail(call.error('unavailable', problem, call.mayHaveRun));
  }
}
