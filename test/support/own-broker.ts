import { startBroker } from 'amqp-remoting/testing';
import { onRabbitMq } from './broker.js';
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
