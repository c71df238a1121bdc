import { connect, type Rpc } from 'amqp-remoting';
import { startBroker } from 'amqp-remoting/testing';
import { run } from './command-line.js';

/** Runs a one-process example on an embedded broker of its own. */
export function withBroker(example: (rpc: Rpc, url: string) => Promise<void>): void {
  run(async () => {
    await using broker = await startBroker();
    await using rpc = await connect({ url: broker.url });
    await example(rpc, broker.url);
  });
}
