import type { Endpoint } from '../../endpoint.js';
import type { Listener } from '../../listener/types.js';
import {
  aBoolean,
  aName,
  aQueueName,
  aQueueType,
  checkOptions,
  functions,
  integerBetween,
} from '../../support/options.js';
import type { ServiceDefinition } from '../definition.js';
import { serviceQueue } from '../topology.js';
import type { ExportOptions, Interceptor } from '../types.js';
import { Dispatcher } from './dispatcher.js';
import { RequestWorker } from './request-worker.js';

const defaultConcurrency = 128;
/** AMQP's largest prefetch. */
const maxConcurrency = 65_535;

export function startExporter(
  endpoint: Endpoint,
  service: ServiceDefinition,
  implementation: object,
  options: ExportOptions,
  sharedInterceptors: readonly Interceptor[],
): Promise<Listener> {
  checkOptions(`The exporter of ${service.name}`, options, {
    queue: aQueueName,
    name: aName,
    concurrency: integerBetween(1, maxConcurrency),
    interceptors: functions,
    exposeErrors: aBoolean,
    maxStreams: integerBetween(1, 1_000_000),
    queueType: aQueueType,
  });
  const dispatcher = new Dispatcher({
    endpoint,
    service,
    implementation: Object(implementation) as object,
    interceptors: [...sharedInterceptors, ...(options.interceptors ?? [])],
    exposeErrors: options.exposeErrors ?? false,
  });
  checkImplementation(endpoint, service, dispatcher.implemented());
  const { queue = service.name, maxStreams = 1000 } = options;
  return endpoint.listen({
    name: options.name,
    queue: serviceQueue(queue, options.queueType ?? endpoint.queueType),
    concurrency: options.concurrency ?? defaultConcurrency,
    createWorker: (workplace) =>
      new RequestWorker({ endpoint, service: queue, dispatcher, maxStreams }, workplace),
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
