import { ChannelKeeper } from '../connection/channel-keeper.js';
import type { Message } from '../connection/channel.js';
import { Declarer, type Setup } from '../connection/setup.js';
import type { Endpoint, EndpointPart } from '../endpoint.js';
import type { CloseDeadlines } from '../listener/closing.js';
import type { Listener } from '../listener/types.js';
import { canReplyTo } from '../rpc/wire/reply-address.js';
import { readVersioned } from '../rpc/wire/control.js';
import { contentType, wireVersion } from '../rpc/wire/json.js';
import { quote } from '../support/logger.js';
import { Conditions, settlesBy } from '../support/waiting.js';
import { adminExchange, isNamed, methodReport, statusOf, type NodeReport } from './reports.js';

/** A listener that cannot reach the broker is paused all the same, and should say so in time. */
const obeyMs = 250;
const answerMs = 10_000;

/** Answers the operators' commands on behalf of one node. */
export class Agent implements EndpointPart {
  readonly #endpoint: Endpoint;
  readonly #remoteControl: boolean;
  readonly #startedAt = performance.now();
  readonly #changes = new Conditions();
  #keeper: ChannelKeeper | undefined;
  #settled = false;

  constructor(endpoint: Endpoint, remoteControl: boolean) {
    this.#endpoint = endpoint;
    this.#remoteControl = remoteControl;
    endpoint.addPart(this);
  }

  /** Resolves once it listens, or may not. A process without listeners never starts it. */
  async start(timeoutMs: number): Promise<void> {
    const { connection, logger, name } = this.#endpoint;
    const settle = (): void => {
      this.#settled = true;
      this.#changes.changed();
    };
    this.#keeper ??= new ChannelKeeper(new Declarer(connection), logger, {
      label: `The admin queue of ${name}`,
      restores: true,
      setUp: (setup) => this.#setUp(setup),
      ready: settle,
      ended: (channel) => void channel.close(),
      refused: (refusal) => {
        if (refusal.lasting || refusal.kind === 'channel-limit') settle();
        if (refusal.kind !== 'forbidden') return;
        logger.info({}, `${name} cannot be listed or paused through the broker: ${refusal.text}`);
        void this.#keeper?.stop();
      },
    });
    await this.#changes.until(() => this.#settled || connection.trouble !== undefined, timeoutMs);
  }

  async closeBy({ end }: CloseDeadlines): Promise<void> {
    this.#settled = true;
    this.#changes.changed();
    if (this.#keeper !== undefined) await settlesBy(end, this.#keeper.stop());
  }

  async #setUp(setup: Setup): Promise<void> {
    const name = this.#endpoint.privateQueueName('admin');
    const bindings = [{ exchange: adminExchange(this.#endpoint.namespace), routingKey: '' }];
    await setup.inbox({ name, temporary: true, bindings }, (message) => void this.#obey(message));
  }

  async #obey({ content, fields, properties }: Message): Promise<void> {
    const { id, name, namespace, logger, publisher } = this.#endpoint;
    // Permission to write to this exchange is what makes an operator.
    if (fields.exchange !== adminExchange(namespace).name) return;
    const { command, listener: target, node = id } = readVersioned(content);
    const { replyTo = '', correlationId, userId } = properties;
    if (command === undefined || (node !== id && node !== name)) return;

    let obeying: Listener[] = [];
    if ((command === 'pause' || command === 'resume') && this.#remoteControl) {
      obeying = [...this.#endpoint.listeners.values()].filter(
        (each) => isNamed(each, target, namespace) && each.state !== 'closing',
      );
      for (const each of obeying)
        logger.info(
          {},
          `Told to ${command} ${each.name} by ${quote(userId ?? 'an unknown user')}.`,
        );
      await settlesBy(
        performance.now() + obeyMs,
        Promise.all(obeying.map((each) => each[command]())),
      );
    }
    if (!canReplyTo(properties)) return;
    const body = Buffer.from(JSON.stringify({ v: wireVersion, ...this.#report(obeying) }));
    const until = performance.now() + answerMs;
    await publisher.sendToNewQueue(
      { routingKey: replyTo, body, properties: { contentType, correlationId } },
      () => performance.now() < until,
    );
  }

  #report(obeyed: readonly Listener[]): NodeReport {
    const { id, name, state, listeners } = this.#endpoint;
    return {
      id,
      name,
      state,
      uptimeMs: Math.round(performance.now() - this.#startedAt),
      remoteControl: this.#remoteControl,
      listeners: [...listeners.values()].map((listener) => {
        const { kind, temporary, methods = [] } = this.#endpoint.factsOf(listener);
        return { ...statusOf(listener), kind, temporary, methods: methods.map(methodReport) };
      }),
      obeyed: obeyed.map((listener) => listener.name),
    };
  }
}
