import { mayBeQuorum } from '../../connection/topology.js';
import type { MethodDefinition, ServiceDefinition } from '../../definition.js';
import type { Endpoint } from '../../endpoint.js';
import { listenerChecks } from '../../execution/options.js';
import { aRetry } from '../../listener/retries.js';
import type { Listener } from '../../listener/types.js';
import { aStore } from '../../store.js';
import {
  aBoolean,
  aQueueName,
  checkOptions,
  integerBetween,
  isRecord,
} from '../../support/options.js';
import { Dispatcher } from '../dispatcher.js';
import { warnOfIgnoredGuards } from '../ignored-guards.js';
import { serviceQueue } from '../topology.js';
import type { ExportOptions } from '../types.js';
import { RequestWorker } from './request-worker.js';

export function startExporter(
  endpoint: Endpoint,
  service: ServiceDefinition,
  implementation: object,
  options: ExportOptions,
): Promise<Listener> {
  checkOptions(`The exporter of ${service.name}`, options, {
    queue: aQueueName,
    ...listenerChecks,
    exposeErrors: aBoolean,
    maxStreams: integerBetween(1, 1_000_000),
    retry: aRetry,
    inbox: aStore,
  });
  const dispatcher = new Dispatcher(service, implementation);
  const methods = dispatcher.implemented();
  checkImplementation(endpoint, service, methods, implementation);
  warnOfIgnoredGuards(endpoint.logger, service.name, dispatcher);
  const { queue = service.name, maxStreams = 1000, exposeErrors = false } = options;
  const spec = serviceQueue(endpoint.namespace, queue, options.queueType ?? endpoint.queueType);
  const hasOneway = service.methods.some(({ kind }) => kind === 'oneway');
  const settings = {
    endpoint,
    service: queue,
    dispatcher,
    exposeErrors,
    maxStreams,
    hasOneway,
    hasUploads: service.methods.some(({ upload }) => upload !== undefined),
    mayBeQuorum: mayBeQuorum(spec, endpoint.connection.declares),
  };
  return endpoint.listen({
    kind: 'service',
    methods,
    hasContract: true,
    options,
    defaultName: queue,
    queue: () => spec,
    retry: hasOneway ? (options.retry ?? {}) : undefined,
    replies: service.methods.some(({ kind }) => kind !== 'oneway'),
    createWorker: (executor, context) => new RequestWorker(settings, executor, context),
  });
}

function checkImplementation(
  { logger }: Endpoint,
  { name: service, methods }: ServiceDefinition,
  implemented: readonly MethodDefinition[],
  implementation: object,
): void {
  const isEmpty = implemented.length === 0;
  const isMistaken = isEmpty && (!isRecord(implementation) || 'then' in implementation);
  const missing = methods
    .filter((method) => !implemented.includes(method) && (isMistaken || !method.optional))
    .map(({ name }) => name);
  if (missing.length === 0) return;
  const lack = `The implementation of ${service} lacks ${missing.join(', ')}.`;
  if (isEmpty) {
    throw new TypeError(`${lack} Pass an object with those methods, not a class or a promise.`);
  }
  logger.warn({ service }, `${lack} Calls to them fail with "unimplemented".`);
}
