export { connect, type ConnectOptions, type Rpc } from './connect.js';
export type { QueueType, RpcState, TlsOptions } from './connection/types.js';
export type { Limits } from './limits.js';
export type { CloseOptions, Listener, ListenerState, ListenerStats } from './listener/types.js';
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
