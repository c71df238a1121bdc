import assert from 'node:assert/strict';
import { SpanKind } from '@opentelemetry/api';
import { createTelemetryInterceptor } from 'amqp-remoting/otel';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareChannel } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { open } from '../support/lab.js';
import { uniqueExchange } from '../support/messaging.js';
import { startTs } from '../support/processes.js';
import { until } from '../support/waiting.js';
import { inSpan, registerSdk, summaryOf } from './sdk.js';

describe('telemetry across processes', () => {
  it('follows one trace through nested calls, an event and packed calls', async () => {
    const sdk = registerSdk();
    const [front, back, events] = [uniqueQueue(), uniqueQueue(), uniqueQueue()];
    await uniqueExchange(`events.${events}`);
    const nodes = ['front', 'back'].map((role) =>
      startTs('test/otel/traced-node.ts', [role, front, back, events]),
    );
    await Promise.all(nodes.map((node) => node.printed(/ready/)));
    const lab = createLabProxy(await open({ interceptors: [createTelemetryInterceptor()] }), {
      queue: front,
    });
    const channel = await bareChannel();
    const { queue: copies } = await channel.assertQueue('', { exclusive: true, durable: false });
    await channel.bindQueue(copies, 'rpc', front);

    const { traceId, packed } = await inSpan('root', async (root) => {
      await lab.work('job');
      // Calls are packed only once the node has found them quick.
      const packed = await until(async () => {
        await channel.purgeQueue(copies);
        await Promise.all(['a', 'b', 'c'].map((text) => inSpan(text, () => lab.echo(text))));
        const copy = await until(() => channel.get(copies, { noAck: true }));
        const requests = JSON.parse(copy.content);
        return requests.length === 3 && requests;
      });
      return { traceId: root.spanContext().traceId, packed };
    });

    const spans = () => [
      ...sdk.spans().map(summaryOf),
      ...nodes.flatMap((node) =>
        [...node.output().matchAll(/^span (.*)\n/gm)].map(([, json]) => JSON.parse(json!)),
      ),
    ];
    const chainFrom = (span) =>
      span === undefined ? [] : [...chainFrom(spans().find(({ id }) => id === span.parent)), span];
    const chainTo = (matches) =>
      until(() => {
        const chain = chainFrom(spans().find(matches));
        return chain[0]?.name === 'root' && chain;
      });
    const steps = (chain) => chain.slice(1).map(({ kind, name }) => `${SpanKind[kind]} ${name}`);
    const toFront = [`CLIENT ${front}/work`, `SERVER ${front}/work`];

    const nested = await chainTo(
      ({ kind, name }) => kind === SpanKind.SERVER && name === `${back}/work`,
    );
    assert.deepEqual(steps(nested), [...toFront, `CLIENT ${back}/work`, `SERVER ${back}/work`]);
    assert.equal(new Set(nested.map(({ pid }) => pid)).size, 3);
    assert.deepEqual(steps(await chainTo(({ kind }) => kind === SpanKind.CONSUMER)), [
      ...toFront,
      `PRODUCER send events.${events}:refunded`,
      `CONSUMER process events.${events}:refunded`,
    ]);
    for (const { id, params } of packed) {
      const chain = await chainTo(({ kind, callId }) => kind === SpanKind.SERVER && callId === id);
      assert.deepEqual(steps(chain), [
        `INTERNAL ${params[0]}`,
        `CLIENT ${front}/echo`,
        `SERVER ${front}/echo`,
      ]);
    }
    assert.deepEqual([...new Set(spans().map((span) => span.traceId))], [traceId]);
  });
});
