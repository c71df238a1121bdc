import { startBroker } from 'amqp-remoting/testing';
import { startBrokerWith } from '../../testing/broker/index.js';
import { onRabbitMq } from './broker.js';
import { afterTest } from './cleanup.js';
import { createRabbitNode, rabbitScripts } from './rabbit-node.js';
import { skipWithout } from './skips.js';

/** For a `before` hook whose suite needs to start RabbitMQ nodes. */
export function needPrivateRabbitMq(context) {
  if (!onRabbitMq()) skipWithout(context, 'RabbitMQ');
  if (rabbitScripts === undefined) skipWithout(context, 'a local rabbitmq-server');
}

/** A broker that the enclosing suite may restart and block: of the kind that the run is on. */
export function useOwnBroker() {
  const holder = {};
  before(async function () {
    this.timeout(120_000);
    if (onRabbitMq()) needPrivateRabbitMq(this);
    holder.broker = await (onRabbitMq() ? (await createRabbitNode()).start() : startBroker());
  });
  after(() => holder.broker?.close());
  return () => holder.broker;
}

/** Likewise, with `channel_max` 100, and an operator's controls that hold until the test ends. */
export function useOperatedBroker() {
  const conditions = { channelMax: 100 };
  const broker = {};
  let node;
  before(async function () {
    this.timeout(120_000);
    if (onRabbitMq()) needPrivateRabbitMq(this);
    node = await (onRabbitMq()
      ? (await createRabbitNode({ config: ['channel_max = 100'] })).start()
      : startBrokerWith(conditions));
    Object.assign(broker, { url: node.url, ctl: node.ctl });
  });
  after(() => node?.close());

  async function impose(condition, value, command, undo) {
    conditions[condition] = value;
    await node.ctl?.(...command);
    afterTest(() => delete conditions[condition] && node.ctl?.(...undo));
  }
  broker.limitDeliveries = (limit) =>
    impose(
      'deliveryLimit',
      limit,
      ['set_policy', '--apply-to', 'queues', 'limit', '.', `{"delivery-limit":${limit}}`],
      ['clear_policy', 'limit'],
    );
  broker.limitQueues = (limit) =>
    impose(
      'queueLimit',
      limit,
      ['set_vhost_limits', `{"max-queues":${limit}}`],
      ['clear_vhost_limits'],
    );
  return broker;
}
