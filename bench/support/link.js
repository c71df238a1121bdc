import { once } from 'node:events';
import net from 'node:net';

/** A way to the broker whose connections can be stalled or cut. */
export async function startLink(brokerUrl) {
  const url = new URL(brokerUrl);
  const target = { host: url.hostname, port: +url.port || 5672, noDelay: true };
  const sockets = new Set();
  const server = net.createServer({ noDelay: true }, (client) => {
    const broker = net.connect(target);
    for (const [from, to] of [
      [client, broker],
      [broker, client],
    ]) {
      sockets.add(from);
      from.pipe(to);
      from.on('error', () => to.destroy());
      from.on('close', () => sockets.delete(from));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  url.host = `127.0.0.1:${server.address().port}`;
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: url.href,
    cut,
    stall: () => sockets.forEach((socket) => socket.pause()),
    flow: () => sockets.forEach((socket) => socket.resume()),
    close: () => [server.close(), cut()],
  };
}
