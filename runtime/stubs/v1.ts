// Only generated code imports this entry point. Released stubs depend on every name in it.

export { createSource, subscribe } from './events.js';
export { createQueries, respond } from './queries.js';
export { createProxy, exportService } from './services.js';
export type * as shape from './shape.js';
export type { ServiceDefinition } from '../definition.js';
export * from '../values/index.js';
