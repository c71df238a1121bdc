import { expecting, isRecord, type Check } from '../support/options.js';

function objectWith(...methods: string[]): Check {
  return expecting(
    `an object with ${methods.map((method) => `${method}()`).join(' and ')}`,
    (value) => isRecord(value) && methods.every((method) => typeof value[method] === 'function'),
  );
}

export const aTracerProvider: Check = objectWith('getTracer');
export const aMeterProvider: Check = objectWith('getMeter');
export const aPropagator: Check = objectWith('inject', 'extract');
