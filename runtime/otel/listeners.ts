import { metrics, type BatchObservableResult } from '@opentelemetry/api';
import type { Rpc } from '../types.js';
import type { ListenerState } from '../listener/types.js';
import { checkOptions } from '../support/options.js';
import { scopeName } from './conventions.js';
import { aMeterProvider } from './options.js';
import type { TelemetryOptions } from './types.js';

const states: readonly ListenerState[] = ['running', 'paused', 'recovering', 'closing'];

const totals = [
  ['succeeded', 'Calls or messages that ended well.'],
  ['failed', 'Calls or messages that were refused, or whose handler threw.'],
  ['retried', 'Failures that are tried again.'],
  ['parked', 'Messages moved to the dead queue.'],
  ['skipped', 'Events without a handler, and items that a batch job filtered out.'],
] as const;

/** Gauges, since every relay of an outbox reports the same table, and a sum over them means nothing. */
const outboxFigures = [
  ['backlog', 'backlog', '{message}', 'Messages in the outbox that are due.'],
  ['backlogAgeMs', 'age', 's', 'How long the oldest message of the backlog has been due.'],
  ['parkedRows', 'parked', '{message}', 'Messages that could not be published, and are kept.'],
] as const;

/**
 * Reports every listener of `rpc`, present or future, until it closes. Call it once the meter
 * provider is registered. Returns the function that stops it sooner.
 */
export function observeListeners(
  rpc: Rpc,
  options: Pick<TelemetryOptions, 'meterProvider'> = {},
): () => void {
  if (typeof (rpc as Partial<Rpc> | undefined)?.onStateChange !== 'function') {
    throw new TypeError('observeListeners needs what connect() resolves with.');
  }
  checkOptions('observeListeners', options, { meterProvider: aMeterProvider });
  const meter = (options.meterProvider ?? metrics).getMeter(scopeName);
  const state = meter.createObservableUpDownCounter('amqp_remoting.listener.state', {
    description: '1 for the state that a listener is in, and 0 for the others.',
    unit: '1',
  });
  const running = meter.createObservableUpDownCounter('amqp_remoting.listener.running', {
    description: 'Handlers running now.',
    unit: '{handler}',
  });
  const overdue = meter.createObservableUpDownCounter('amqp_remoting.listener.overdue', {
    description: 'Handlers that are past their time and still running.',
    unit: '{handler}',
  });
  const counters = totals.map(([total, description]) => ({
    total,
    counter: meter.createObservableCounter(`amqp_remoting.listener.${total}`, {
      description,
      unit: '{message}',
    }),
  }));
  const gauges = outboxFigures.map(([figure, name, unit, description]) => ({
    figure,
    divisor: unit === 's' ? 1000 : 1,
    gauge: meter.createObservableGauge(`amqp_remoting.outbox.${name}`, { description, unit }),
  }));

  const observe = (result: BatchObservableResult): void => {
    for (const listener of rpc.listeners.values()) {
      const attributes = { 'amqp_remoting.listener.name': listener.name };
      const stats = listener.stats();
      result.observe(running, stats.running, attributes);
      result.observe(overdue, stats.overdue, attributes);
      for (const { total, counter } of counters) result.observe(counter, stats[total], attributes);
      for (const { figure, divisor, gauge } of gauges) {
        const value = stats[figure];
        if (value !== undefined) result.observe(gauge, value / divisor, attributes);
      }
      for (const each of states) {
        result.observe(state, Number(listener.state === each), {
          ...attributes,
          'amqp_remoting.listener.state': each,
        });
      }
    }
  };
  const observables = [
    state,
    running,
    overdue,
    ...counters.map(({ counter }) => counter),
    ...gauges.map(({ gauge }) => gauge),
  ];
  meter.addBatchObservableCallback(observe, observables);
  const stopWatching = rpc.onStateChange((now) => now === 'closed' && stop());
  const stop = (): void => {
    stopWatching();
    meter.removeBatchObservableCallback(observe, observables);
  };
  return stop;
}
