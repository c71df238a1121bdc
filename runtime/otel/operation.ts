import {
  context,
  metrics,
  SpanKind,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Span,
} from '@opentelemetry/api';
import type { InterceptedCall } from '../execution/types.js';
import { isError } from '../support/is-error.js';
import { describe, describeFailure, type Description } from './conventions.js';
import { instrumentsFor, tracerOf, type Instruments } from './instruments.js';
import type { TelemetryOptions } from './types.js';

/** The span and the measurements of one call on one side. Only its first ending counts. */
export class Operation {
  readonly context: Context;
  readonly #call: InterceptedCall;
  readonly #description: Description;
  readonly #span: Span;
  readonly #instruments: Instruments | undefined;
  readonly #startedAt: number = performance.now();
  #ended = false;

  constructor(call: InterceptedCall, parent: Context, options: TelemetryOptions) {
    const {
      tracerProvider = trace.getTracerProvider(),
      meterProvider = metrics.getMeterProvider(),
    } = options;
    const { name, kind, spanAttributes } = (this.#description = describe(call));
    // The messaging conventions find a producer by link, whether or not it is the parent too.
    const producer = kind === SpanKind.CONSUMER ? trace.getSpanContext(parent) : undefined;
    const links = producer === undefined ? [] : [{ context: producer }];
    this.#call = call;
    this.#instruments = instrumentsFor(meterProvider, kind);
    const tracer = tracerOf(tracerProvider);
    this.#span = tracer.startSpan(name, { kind, links, attributes: spanAttributes }, parent);
    this.context = trace.setSpan(parent, this.#span);
  }

  within<Result>(work: () => Result): Result {
    return context.with(this.context, work);
  }

  succeed(): void {
    if (!this.#ended) this.#end(this.#description.attributes);
  }

  fail(error: unknown): void {
    if (this.#ended) return;
    // Node's own APIs throw an AbortError in place of the signal's reason, which says more.
    const gaveUp = isError(error) && error.name === 'AbortError' && this.#call.signal.aborted;
    const failure = describeFailure(
      this.#description.kind,
      this.#call,
      gaveUp ? this.#call.signal.reason : error,
    );
    this.#span.setAttributes(failure).setStatus({ code: SpanStatusCode.ERROR });
    this.#end({ ...this.#description.attributes, ...failure });
  }

  #end(attributes: Attributes): void {
    this.#ended = true;
    const seconds = (performance.now() - this.#startedAt) / 1000;
    this.#instruments?.duration.record(seconds, attributes, this.context);
    // A message was consumed whatever its handler made of it.
    const counted = this.#call.side === 'client' ? attributes : this.#description.attributes;
    this.#instruments?.messages?.add(1, counted, this.context);
    this.#span.end();
  }
}
