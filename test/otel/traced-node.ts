// One process of the trace in processes.test.ts. It prints each span as it ends.
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { connect } from 'amqp-remoting';
import { createTelemetryInterceptor } from 'amqp-remoting/otel';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { createSalesPublisher, subscribeSales } from '../contracts/shop.rpc.js';
import { labService } from '../support/lab.js';
import { summaryOf } from './sdk.js';

const [role, front, back, events] = process.argv.slice(2);
const printer = {
  onStart() {},
  onEnd: (span) => console.log(`span ${JSON.stringify(summaryOf(span))}`),
  async forceFlush() {},
  async shutdown() {},
};
new NodeTracerProvider({ spanProcessors: [printer] }).register();
const rpc = await connect({ interceptors: [createTelemetryInterceptor()] });

if (role === 'front') {
  const lab = createLabProxy(rpc, { queue: back });
  const sales = createSalesPublisher(rpc, { queue: events });
  const work = async (job) => {
    await sales.refunded(1);
    return lab.work(job);
  };
  await exportLab(rpc, labService({ work }), { queue: front });
} else {
  await exportLab(rpc, labService(), { queue: back });
  await subscribeSales(rpc, { refunded() {} }, { queue: events, temporary: true });
}
console.log('ready');
