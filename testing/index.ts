export type { MessageProperties } from '../runtime/connection/types.js';
export type { ReceivedMessage } from '../runtime/listener/types.js';
export { startBroker, type Broker, type BrokerOptions } from './broker/index.js';
export { fakeProxy } from './fake-proxy.js';
export { tester } from './tester/index.js';
export type { ExpectOptions, MessageCheck, Tester } from './tester/types.js';
export { useBrokers } from './use-brokers.js';
