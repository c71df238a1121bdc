import type { Endpoint } from '../../endpoint.js';
import { aRetry } from '../../listener/retries.js';
import { listenerChecks } from '../../listener/settings.js';
import type { Listener } from '../../listener/types.js';
import {
  aBoolean,
  aQueueName,
  checkOptions,
  functions,
  integerBetween,
} from '../../support/options.js';
import type { ServiceDefinition } from '../../definition.js';
import { serviceQueue } from '../topology.js';
import type { ExportOptions, Interceptor } from '../types.js';
import { Dispatcher } from '../dispatcher.js';
import { RequestWorker } from './request-worker.js';

export function startExporter(
  endpoint: Endpoint,
  service: ServiceDefinition,
  implementation: object,
  options: ExportOptions,
  sharedInterceptors: readonly Interceptor[],
): Promise<Listener> {
  checkOptions(`The exporter of ${service.name}`, options, {
    queue: aQueueName,
    ...listenerChecks,
    interceptors: functions,
    exposeErrors: aBoolean,
    maxStreams: integerBetween(1, 1_000_000),
    retry: aRetry,
  });
  const dispatcher = new Dispatcher({
    endpoint,
    service,
    implementation: Object(implementation) as object,
    interceptors: [...sharedInterceptors, ...(options.interceptors ?? [])],
    exposeErrors: options.exposeErrors ?? false,
  });
  const implemented = dispatcher.implemented();
  checkImplementation(endpoint, service, implemented);
  const { queue = service.name, maxStreams = 1000 } = options;
  const spec = serviceQueue(queue, options.queueType ?? endpoint.queueType);
  const hasOneway = service.methods.some(({ kind }) => kind === 'oneway');
  const mayBeQuorum = spec.type === 'quorum' || !endpoint.connection.declares;
  const settings = { endpoint, service: queue, dispatcher, maxStreams, hasOneway, mayBeQuorum };
  return endpoint.listen({
    kind: 'service',
    methods: service.methods.filter(({ name }) => implemented.includes(name)),
    options,
    defaultName: queue,
    queue: () => spec,
    retry: hasOneway ? (options.retry ?? {}) : undefined,
    replies: service.methods.some(({ kind }) => kind !== 'oneway'),
    createWorker: (workplace) => new RequestWorker(settings, workplace),
  });
}

function checkImplementation(
  { logger }: Endpoint,
  { name: service, methods }: ServiceDefinition,
  implemented: readonly string[],
): void {
  const missing = methods.map(({ name }) => name).filter((name) => !implemented.includes(name));
  if (missing.length === 0) return;
  const lack = `The implementation of ${service} lacks ${missing.join(', ')}.`;
  if (implemented.length === 0) {
    throw new TypeError(`${lack} Pass an object with those methods, not a class or a promise.`);
  }
  logger.warn({ service }, `${lack} Calls to them fail with "unimplemented".`);
}
