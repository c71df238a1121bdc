import amqp from 'amqplib';
import { once } from 'node:events';
import { connect } from 'node:net';
import { startBroker } from '../../testing/broker/index.js';

// Starts every kind of timer and socket that a broker has. The process must then end by itself.
const broker = await startBroker();
const connection = await amqp.connect(`${broker.url}?heartbeat=600`);
connection.on('error', () => {});
const channel = await connection.createConfirmChannel();
await channel.assertQueue('timed', { expires: 600_000, messageTtl: 600_000 });
channel.sendToQueue('timed', Buffer.from('waits'));
await channel.waitForConfirms();
broker.block();
channel.sendToQueue('timed', Buffer.from('blocked'));
await once(connection, 'blocked');
const silent = connect(broker.port, '127.0.0.1').on('error', () => {});
await once(silent, 'connect');

const clientsClosed = [connection, silent].map(
  (client) => new Promise((resolve) => client.on('close', resolve)),
);
await broker.close();
await Promise.all(clientsClosed);
const left = process.getActiveResourcesInfo().filter((kind) => /Timeout|TCPServer/.test(kind));
console.log(`Left: ${JSON.stringify(left)}`);
