import { parseAddresses, type Address } from '../../connection/address.js';
import { isUrls } from '../../connection/login.js';
import { Namespace } from '../../connection/namespace.js';
import {
  aBoolean,
  aQueueName,
  aQueueType,
  checkOptions,
  expecting,
  type Check,
} from '../../support/options.js';
import type { NestMigrationOptions } from './types.js';

const sharedChecks = {
  service: aQueueName,
  url: expecting('a string, or an array of one or more', isUrls),
  namespace: expecting('a string', (value) => typeof value === 'string'),
  queueType: aQueueType,
  declare: aBoolean,
  payload: expecting(
    '"params" or "argument"',
    (value) => value === 'params' || value === 'argument',
  ),
};

/** Checks the options of either side, and finds the brokers and the namespace as `connect` does. */
export function readOptions<Options extends NestMigrationOptions>(
  owner: string,
  options: Options,
  ownChecks: Record<Exclude<keyof Options, keyof NestMigrationOptions>, Check>,
): { addresses: Address[]; namespace: Namespace } {
  checkOptions<NestMigrationOptions>(owner, options, { ...sharedChecks, ...ownChecks });
  const { service, url, namespace } = options;
  sharedChecks.service(service, 'service');
  return {
    addresses: parseAddresses(
      url ?? (process.env['AMQP_URL'] || 'amqp://localhost'),
      url === undefined ? 'AMQP_URL' : 'The url option',
    ),
    namespace: Namespace.of(namespace, 'The option "namespace"'),
  };
}
