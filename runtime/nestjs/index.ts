export { Arg, Exported, InjectProxy, InjectRpc, Subscribed } from './decorators.js';
export { RemotingHealthIndicator } from './health.js';
export { RpcErrorFilter } from './http-filter.js';
export { nestClientOptions } from './migration/client.js';
export { nestServerOptions } from './migration/server.js';
export type { NestClientOptions, NestServerOptions } from './migration/types.js';
export { RemotingModule, type ProxyRegistration, type RemotingAsyncOptions } from './module.js';
export { getProxyToken, getRpcToken } from './tokens.js';
