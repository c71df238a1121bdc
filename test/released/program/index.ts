// All that the tests use of one side. It is compiled in a project that has that side's package.

export * from 'amqp-remoting';
export * from './contract.js';
export * from './contract.rpc.js';

export const resolve = (specifier: string): string => import.meta.resolve(specifier);
