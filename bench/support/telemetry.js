// These come from the repository's own packages, so that the library sees the same copy of the API.

import { context, metrics, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { MeterProvider, PeriodicExportingMetricReader } from '@opentelemetry/sdk-metrics';
import {
  BatchSpanProcessor,
  NodeTracerProvider,
  ParentBasedSampler,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace-node';
import { createTelemetryInterceptor } from 'amqp-remoting/otel';

/** Sets up the SDK with 1% of traces and all metrics, whose exports go nowhere. */
export function startTelemetry() {
  const exporter = {
    export: (items, done) => done({ code: 0 }),
    forceFlush: async () => {},
    shutdown: async () => {},
  };
  new NodeTracerProvider({
    sampler: new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(0.01) }),
    spanProcessors: [new BatchSpanProcessor(exporter)],
  }).register();
  metrics.setGlobalMeterProvider(
    new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter })] }),
  );
  return createTelemetryInterceptor();
}

/**
 * Wraps a function in the least that any instrumentation has the SDK do: a span, its context, a
 * header and a duration. No header travels and no interceptor runs, so this is the SDK's own cost.
 */
export function tracedByHand(side, work) {
  const tracer = trace.getTracer('bench');
  const durations = metrics.getMeter('bench').createHistogram('duration');
  const attributes = { 'rpc.system.name': 'amqp_remoting', 'rpc.method': 'Bench/call' };
  const unsampled = { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-00` };
  return (...args) => {
    const startedAt = performance.now();
    const parent =
      side === 'server' ? propagation.extract(ROOT_CONTEXT, unsampled) : context.active();
    const span = tracer.startSpan('Bench/call', { attributes }, parent);
    const active = trace.setSpan(parent, span);
    if (side === 'client') propagation.inject(active, {});
    return context.with(active, work, undefined, ...args).then((result) => {
      durations.record((performance.now() - startedAt) / 1000, attributes, active);
      span.end();
      return result;
    });
  };
}
