import type { MeterProvider, TextMapPropagator, TracerProvider } from '@opentelemetry/api';

/** Each defaults to the global one of `@opentelemetry/api`. */
export interface TelemetryOptions {
  tracerProvider?: TracerProvider | undefined;
  meterProvider?: MeterProvider | undefined;
  propagator?: TextMapPropagator | undefined;
}
