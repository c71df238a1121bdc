export { createTelemetryInterceptor } from './interceptor.js';
export { observeListeners } from './listeners.js';
export type { TelemetryOptions } from './types.js';
