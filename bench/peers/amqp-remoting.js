import { connect, withOptions } from 'amqp-remoting';
import { createBenchProxy, exportBench } from '../build/contract.rpc.js';

/** Also gives what wraps the functions of that side. */
async function open({ url, role, withTelemetry, withSdkAlone }) {
  const telemetry = (withTelemetry || withSdkAlone) && (await import('../support/telemetry.js'));
  const interceptor = telemetry && telemetry.startTelemetry();
  return {
    rpc: await connect({ url, interceptors: withTelemetry ? [interceptor] : [] }),
    wrap: (work) => (withSdkAlone ? telemetry.tracedByHand(role, work) : work),
  };
}

export async function serve(settings, service) {
  const { queue, concurrency } = settings;
  const { rpc, wrap } = await open(settings);
  const methods = Object.entries(service).map(([name, method]) => [name, wrap(method)]);
  await exportBench(rpc, Object.fromEntries(methods), { queue, concurrency });
  return () => rpc.close();
}

export async function dial(settings) {
  const { queue, pack, withTelemetry } = settings;
  const { rpc, wrap } = await open(settings);
  const proxy = createBenchProxy(rpc, { queue, pack });
  let calls = 0;
  const withHeader = () => withOptions(proxy, { headers: { 'request-id': `request-${calls++}` } });
  return {
    call: wrap((method, argument) => (withTelemetry ? withHeader() : proxy)[method](argument)),
    close: () => rpc.close(),
  };
}
