// Nest is no dependency of these files, so what they give it is described here by its shape.

import type { ConnectOptions } from '../../connect.js';
import type { QueueType } from '../../connection/types.js';
import type { ExportOptions } from '../../rpc/types.js';

export interface NestMigrationOptions {
  /** The service's name on the broker: its contract's, unless the other side passes `queue`. */
  service: string;
  /** One broker URL, or several to try in turn. Default: `AMQP_URL`, then `amqp://localhost`. */
  url?: string | readonly string[] | undefined;
  /** As for `connect`. Default: `AMQP_NAMESPACE`, then none. */
  namespace?: string | undefined;
  /** It must be that of the service's other nodes. Default `classic`. */
  queueType?: QueueType | undefined;
  /** False if the service's queue exists already, and must not be declared. Default true. */
  declare?: boolean | undefined;
  /** What Nest's payload stands for: all of a call's arguments, or its only one. Default `params`. */
  payload?: 'params' | 'argument' | undefined;
}

export interface NestClientOptions extends NestMigrationOptions {
  /** Sent with every call. Those of an `RmqRecord` add to them. */
  headers?: Readonly<Record<string, string>> | undefined;
}

export interface NestServerOptions extends NestMigrationOptions {
  /** The patterns that the contract declares as streams. */
  streams?: readonly string[] | undefined;
  /** Further options of `connect`, such as `tls`. Here `waitForBroker` is true by default, as in Nest. */
  connectOptions?: Omit<ConnectOptions, keyof NestMigrationOptions> | undefined;
  /** Those of an exporter, such as `concurrency` and `retry`. */
  exportOptions?: Omit<ExportOptions, 'queue' | 'queueType'> | undefined;
}

/** Fits Nest's `RmqOptions`. */
export interface RmqClientConfig {
  /** `Transport.RMQ`. */
  transport: 5;
  options: {
    urls: string[];
    socketOptions: { connectionOptions: object };
    queue: string;
    queueOptions: { durable: boolean; arguments: unknown };
    noAssert: boolean;
    headers: Record<string, string>;
    serializer: { serialize(packet: unknown): unknown };
    deserializer: { deserialize(reply: unknown): unknown };
  };
}

/** Fits Nest's `CustomStrategy`. */
export interface StrategyConfig {
  readonly strategy: {
    listen(callback: (error?: unknown) => void): void;
    close(): Promise<void>;
  };
}

export const rmqTransport = 5;
