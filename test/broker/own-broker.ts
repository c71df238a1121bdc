import { startBroker } from '../../testing/broker/index.js';
import { afterTest } from '../support/cleanup.js';
import { connect, open } from './client.js';

/** An embedded broker for one test, whatever AMQP_URL says. */
export async function ownBroker(options = {}) {
  const broker = await startBroker(options);
  afterTest(() => broker.close());
  return broker;
}

export const channelOn = async ({ url }) => open(await connect(url));
