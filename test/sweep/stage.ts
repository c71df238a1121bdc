import { randomBytes } from 'node:crypto';
import amqp from 'amqplib';
import { connect } from 'amqp-remoting';
import { startBroker } from 'amqp-remoting/testing';
import { brokerUrl, onRabbitMq } from '../support/broker.js';
import { startFrameProxy } from '../support/frame-proxy.js';
import { recordingLogger } from '../support/lab.js';
import { sides } from '../support/messaging.js';
import { Injector } from './injector.js';

/** What surrounds one case's subject. `atEnd` takes the clean-ups, to run latest first. */
export async function setStage(plan, atEnd) {
  const name = `Sweep-${randomBytes(6).toString('hex')}`;
  const leaves = { queues: new Set([name]), exchanges: new Set() };
  let url;
  if (onRabbitMq()) {
    url = brokerUrl();
    atEnd(() => remove(url, name, leaves));
  } else {
    // One each, so that no case hears what another's nodes tell all callers.
    const broker = await startBroker();
    atEnd(() => broker.close());
    ({ url } = broker);
  }
  const injector = new Injector(plan, name);
  const proxy = await startFrameProxy(url, (frame, link) => {
    if (frame.name === 'queue.declare' && !frame.fields.exclusive)
      leaves.queues.add(frame.fields.queue);
    injector.hook(frame, link);
  });
  atEnd(() => proxy.close());
  const peer = await connect({ url, name: 'peer', logger: recordingLogger(), ...patient });
  atEnd(() => peer.close({ timeoutMs: 2000 }));
  return { name, url, leaves, injector, proxy, peer: (work) => work(peer) };
}

/** So that neither load makes a start fail, nor a time limit hides a close that hangs. */
export const patient = { connectTimeoutMs: 15_000, closeTimeoutMs: 60_000 };

async function remove(url, name, { queues, exchanges }) {
  const connection = await amqp.connect(url, { noDelay: true });
  const channel = await connection.createChannel();
  for (const side of sides) queues.add(name + side);
  for (const queue of queues) await channel.deleteQueue(queue);
  for (const exchange of exchanges) await channel.deleteExchange(exchange);
  await connection.close();
}
