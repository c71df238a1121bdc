import {
  context,
  defaultTextMapGetter,
  defaultTextMapSetter,
  propagation,
  ROOT_CONTEXT,
} from '@opentelemetry/api';
import { isLazy } from '../execution/iterables.js';
import type { Interceptor } from '../execution/types.js';
import { checkOptions } from '../support/options.js';
import { Operation } from './operation.js';
import { aMeterProvider, aPropagator, aTracerProvider } from './options.js';
import { followStream } from './stream.js';
import type { TelemetryOptions } from './types.js';

/** Traces and measures whatever it intercepts, on both sides. Put it first in `interceptors`. */
export function createTelemetryInterceptor(options: TelemetryOptions = {}): Interceptor {
  checkOptions('createTelemetryInterceptor', options, {
    tracerProvider: aTracerProvider,
    meterProvider: aMeterProvider,
    propagator: aPropagator,
  });
  const propagator = options.propagator ?? propagation;
  return async (call, next): Promise<unknown> => {
    // What is active when a message arrives belongs to whoever opened the socket, or to another call.
    const parent =
      call.side === 'server'
        ? propagator.extract(ROOT_CONTEXT, call.headers, defaultTextMapGetter)
        : context.active();
    const operation = new Operation(call, parent, options);
    try {
      if (call.side === 'client') {
        call.headers = { ...call.headers };
        propagator.inject(operation.context, call.headers, defaultTextMapSetter);
      }
      const result = await operation.within(next);
      // A supplier's generator does its work after it has been returned.
      if (call.kind === 'stream' || (call.via === 'query' && isLazy(result)))
        return followStream(result, call, operation);
      operation.succeed();
      return result;
    } catch (error) {
      operation.fail(error);
      throw error;
    }
  };
}
