// Nest's own RMQ server lets options change a message's body and nothing else: it could not
// acknowledge a call after its reply, answer a pack, or echo an id. So Nest gets a transport strategy
// that serves its handlers through an ordinary exporter.

import { prepareToConnect } from '../../connect.js';
import { endpointOf } from '../../endpoint.js';
import { exportService } from '../../stubs/services.js';
import { quote } from '../../support/logger.js';
import { expecting, isRecord, type Check } from '../../support/options.js';
import type { Rpc } from '../../types.js';
import { nestLogger } from '../host.js';
import { stopServing } from '../tokens.js';
import { serviceOf, type NestHandler } from './handlers.js';
import { readOptions } from './options.js';
import { rmqTransport, type NestServerOptions, type StrategyConfig } from './types.js';

/** Has `@MessagePattern` and `@EventPattern` handlers serve this library's callers. For a Nest microservice. */
export function nestServerOptions(options: NestServerOptions): StrategyConfig {
  readOptions('nestServerOptions()', options, {
    streams: expecting(
      'an array of patterns',
      (names) => Array.isArray(names) && names.every((name) => typeof name === 'string'),
    ),
    connectOptions: anObjectWithout('url', 'namespace', 'queueType', 'declare'),
    exportOptions: anObjectWithout('queue', 'queueType'),
  });
  return {
    // A strategy holds one application's handlers, and options may start several.
    get strategy() {
      return new PatternServer(options);
    },
  };
}

function anObjectWithout(...names: string[]): Check {
  return expecting(
    `an object without ${names.join(', ')}`,
    (value) => isRecord(value) && !names.some((name) => name in value),
  );
}

/** What Nest asks of a transport's server. */
class PatternServer {
  /** So that a handler marked `Transport.RMQ` is served, and one for another transport is not. */
  readonly transportId = rmqTransport;
  readonly #options: NestServerOptions;
  readonly #handlers = new Map<string, NestHandler>();
  readonly #namelessPatterns = new Set<string>();
  #rpc: Rpc | undefined;

  constructor(options: NestServerOptions) {
    this.#options = options;
  }

  addHandler(pattern: unknown, handler: NestHandler, isEventHandler = false): void {
    if (typeof pattern !== 'string')
      return void this.#namelessPatterns.add(JSON.stringify(pattern));
    handler.isEventHandler = isEventHandler;
    let last = isEventHandler ? this.#handlers.get(pattern) : undefined;
    while (last?.next) last = last.next;
    // Nest runs the further handlers of an event itself, from this chain.
    if (last) last.next = handler;
    else this.#handlers.set(pattern, handler);
  }

  listen(callback: (error?: unknown) => void): void {
    this.#start().then(() => callback(), callback);
  }

  async [stopServing](): Promise<void> {
    if (this.#rpc !== undefined) await endpointOf(this.#rpc).stopServing(Promise.resolve());
  }

  async close(): Promise<void> {
    await this.#rpc?.close();
  }

  unwrap(): Rpc {
    if (this.#rpc === undefined) throw new Error('The microservice is not listening yet.');
    return this.#rpc;
  }

  async #start(): Promise<void> {
    const { service, url, namespace, queueType, declare, connectOptions, exportOptions } =
      this.#options;
    this.#checkPatterns();
    const { definition, implementation } = serviceOf(this.#handlers, this.#options);
    const { logger = nestLogger(), waitForBroker = true } = connectOptions ?? {};
    const settings = { url, namespace, queueType, declare, logger, waitForBroker };
    const { rpc, open } = prepareToConnect({ ...connectOptions, ...settings });
    this.#rpc = rpc;
    try {
      await open();
      await exportService(rpc, definition, implementation, exportOptions);
    } catch (error) {
      await rpc.close({ timeoutMs: 0 });
      throw error;
    }
    if (this.#namelessPatterns.size === 0) return;
    endpointOf(rpc).logger.warn(
      { service },
      `${service} does not serve ${[...this.#namelessPatterns].join(', ')}: ${namingAdvice}`,
    );
  }

  #checkPatterns(): void {
    const { service, streams = [] } = this.#options;
    if (this.#handlers.size === 0)
      throw new TypeError(
        `No controller has a handler that ${service} could serve: ${namingAdvice}`,
      );
    const stray = streams.find((name) => this.#handlers.get(name)?.isEventHandler !== false);
    if (stray !== undefined)
      throw new TypeError(
        `The option "streams" names ${quote(stray)}, which is no @MessagePattern.`,
      );
  }
}

const namingAdvice = "a pattern must be a method's name, as in @MessagePattern('get').";
