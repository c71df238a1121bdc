import {
  aBoolean,
  aDuration,
  aName,
  aQueueType,
  functions,
  integerBetween,
} from '../support/options.js';
import { maxPrefetch } from '../listener/settings.js';
import { anAutoPause } from './circuit-breaker.js';

/** For `ListenerOptions`. */
export const listenerChecks = {
  name: aName,
  concurrency: integerBetween(1, maxPrefetch),
  queueType: aQueueType,
  paused: aBoolean,
  autoPause: anAutoPause,
  interceptors: functions,
  handlerTimeoutMs: aDuration,
  abandonAfterMs: aDuration,
};
