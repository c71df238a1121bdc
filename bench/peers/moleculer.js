// Its own balancer stays on, which is its faster mode: it then acknowledges nothing.

import moleculer from 'moleculer';

function createBroker({ url, queue, concurrency = 256 }, role) {
  const options = {
    url,
    prefetch: concurrency,
    socketOptions: { noDelay: true },
    autoDeleteQueues: 10_000,
  };
  return new moleculer.ServiceBroker({
    namespace: queue,
    nodeID: role,
    logger: false,
    validator: false,
    transporter: { type: 'AMQP', options },
  });
}

export async function serve(settings, service) {
  const broker = createBroker(settings, 'server');
  const actions = Object.entries(service).map(([name, run]) => [name, ({ params }) => run(params)]);
  broker.createService({ name: 'bench', actions: Object.fromEntries(actions) });
  await broker.start();
  return () => broker.stop();
}

export async function dial(settings) {
  const broker = createBroker(settings, 'client');
  await broker.start();
  await broker.waitForServices('bench', 30_000, 50);
  return {
    call: (method, argument) => broker.call(`bench.${method}`, argument),
    close: () => broker.stop(),
  };
}
