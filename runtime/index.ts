export { connect, type ConnectOptions, type Rpc } from './connect.js';
export type { MessageProperties, QueueType, RpcState, TlsOptions } from './connection/types.js';
export type { Limits } from './limits.js';
export type {
  AutoPauseOptions,
  CloseOptions,
  Listener,
  ListenerState,
  ListenerStats,
  ReceivedMessage,
  RetryOptions,
} from './listener/types.js';
export { currentCall, withOptions } from './rpc/index.js';
export type {
  Call,
  CallOptions,
  ExportOptions,
  Implementation,
  InterceptedCall,
  Interceptor,
  ProxyOptions,
  Remote,
} from './rpc/types.js';
export type { Logger } from './support/logger.js';
export { RpcError, type RpcErrorCode } from './support/rpc-error.js';
export { runBatch } from './batch/index.js';
export {
  BatchError,
  type BatchOptions,
  type BatchSource,
  type BatchSummary,
} from './batch/types.js';
export type {
  EventMessage,
  PublisherOptions,
  SourceOptions,
  SubscribeOptions,
} from './events/types.js';
export { listen } from './messages/listen.js';
export type { Binding, ListenOptions } from './messages/types.js';
export { queryFor, respondTo } from './queries/index.js';
export type { Queries, Query, Responders, RespondOptions, TimedQuery } from './queries/types.js';
