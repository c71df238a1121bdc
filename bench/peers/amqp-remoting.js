import { connect } from 'amqp-remoting';
import { createBenchProxy, exportBench } from '../build/contract.rpc.js';

export async function serve({ url, queue, concurrency }, service) {
  const rpc = await connect({ url });
  await exportBench(rpc, service, { queue, concurrency });
  return () => rpc.close();
}

export async function dial({ url, queue, pack }) {
  const rpc = await connect({ url });
  const proxy = createBenchProxy(rpc, { queue, pack });
  return { call: (method, argument) => proxy[method](argument), close: () => rpc.close() };
}
