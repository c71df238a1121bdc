import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { InMemorySpanExporter, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-base';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { afterTest } from '../support/cleanup.js';
import { until } from '../support/waiting.js';

class OnDemandReader extends MetricReader {
  protected async onShutdown() {}
  protected async onForceFlush() {}
}

export function createSdk() {
  const exporter = new InMemorySpanExporter();
  const reader = new OnDemandReader();
  const tracerProvider = new NodeTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  });
  const spans = () => exporter.getFinishedSpans();
  return {
    tracerProvider,
    meterProvider: new MeterProvider({ readers: [reader] }),
    spans,
    ended: (kind) => until(() => spans().find((span) => span.kind === kind)),
    async metric(name): Promise<any> {
      const { scopeMetrics } = (await reader.collect()).resourceMetrics;
      return scopeMetrics
        .flatMap((scope) => scope.metrics)
        .find(({ descriptor }) => descriptor.name === name);
    },
  };
}

/** The real SDK, as the global one until the test ends. */
export function registerSdk() {
  const sdk = createSdk();
  sdk.tracerProvider.register();
  metrics.setGlobalMeterProvider(sdk.meterProvider);
  afterTest(() => [trace, metrics, context, propagation].forEach((api) => api.disable()));
  return sdk;
}

export const inSpan = (name, work) =>
  trace.getTracer('test').startActiveSpan(name, async (span) => {
    try {
      return await work(span);
    } finally {
      span.end();
    }
  });

export const idOf = (span) => span.spanContext().spanId;
export const parentOf = (span) => span.parentSpanContext?.spanId;
export const summaryOf = (span) => ({
  name: span.name,
  kind: span.kind,
  traceId: span.spanContext().traceId,
  id: idOf(span),
  parent: parentOf(span),
  callId: span.attributes['amqp_remoting.call.id'],
  pid: process.pid,
});
