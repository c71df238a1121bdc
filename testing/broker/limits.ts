const mebibyte = 1024 * 1024;

/** RabbitMQ 4.3's defaults where it has one. docs/broker.md states them all. */
export const limits = {
  messageBytes: 16 * mebibyte,
  frameBytes: 131_072,
  /** The least that a client may ask for, and the most that it may send before it has asked. */
  minFrameBytes: 8192,
  channels: 2047,
  heartbeatSeconds: 60,
  handshakeMs: 10_000,
  /** How long a closing connection waits for its client. */
  farewellMs: 3000,
  ttlMs: 315_360_000_000,
  quorumDeliveries: 20,
  /** In one topic binding key. */
  hashWildcards: 2,
  tableDepth: 64,
  connections: 10_000,
  consumersPerChannel: 10_000,
  queues: 100_000,
  exchanges: 100_000,
  bindings: 1_000_000,
  /** Queued and unacknowledged messages that raise the memory alarm. */
  memoryBytes: 1024 * mebibyte,
  /** Roughly what a message's objects take, besides its bytes. */
  messageOverheadBytes: 512,
  /** Unfinished bodies on all the channels of one connection. */
  unfinishedBytes: 256 * mebibyte,
  /** Unsent output at which a connection gets no more deliveries. */
  congestedBytes: mebibyte,
  /** Unsent output at which a connection is no longer read, since its requests add to it. */
  floodedBytes: 64 * mebibyte,
} as const;
