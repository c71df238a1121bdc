import { once } from 'node:events';
import net from 'node:net';

/** Stands between a client and a broker, to break their connections in the ways networks do. */
export async function startTcpProxy(targetUrl) {
  const target = new URL(targetUrl);
  const links = new Set();
  const orphans = new Set();
  const flowing = { toBroker: true, toClient: true };
  let refusing = false;
  let tap;

  const applyFlow = ({ client, broker }) => {
    client[flowing.toBroker ? 'resume' : 'pause']();
    broker[flowing.toClient ? 'resume' : 'pause']();
  };
  const setFlow = (change) => {
    Object.assign(flowing, change);
    links.forEach(applyFlow);
  };
  const drop = (link) => {
    if (!links.delete(link)) return;
    link.client.destroy();
    link.broker.destroy();
  };

  const server = net.createServer({ noDelay: true }, (client) => {
    if (refusing) return client.destroy();
    const broker = net.connect({
      host: target.hostname,
      port: +target.port || 5672,
      noDelay: true,
    });
    const link = { client, broker };
    links.add(link);
    client.on('data', (data) => tap?.(data));
    for (const [from, to] of [
      [client, broker],
      [broker, client],
    ]) {
      from.on('data', (data) => to.write(data));
      from.on('end', () => links.has(link) && to.end());
      from.on('error', () => drop(link));
      from.on('close', () => drop(link));
    }
    applyFlow(link);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = new URL(targetUrl);
  url.host = `127.0.0.1:${server.address().port}`;

  return {
    url: url.href,
    get connections() {
      return links.size;
    },
    /** Drops every connection, with whatever a stall was holding, and lets new ones flow. */
    cut() {
      links.forEach(drop);
      setFlow({ toBroker: true, toClient: true });
    },
    /** Drops only the clients' ends: the broker goes on believing in the connections. */
    cutClients() {
      for (const { client, broker } of links) {
        orphans.add(broker);
        client.destroy();
      }
      links.clear();
    },
    /** Holds all bytes, or only those `toBroker` or `toClient`. */
    stall: (direction) =>
      setFlow(direction ? { [direction]: false } : { toBroker: false, toClient: false }),
    flow: () => setFlow({ toBroker: true, toClient: true }),
    onDataToBroker: (listener) => (tap = listener),
    refuse: (on = true) => (refusing = on),
    async close() {
      links.forEach(drop);
      orphans.forEach((socket) => socket.destroy());
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
