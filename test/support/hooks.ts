import { startTestBroker, stopTestBroker } from './broker.js';
import { runCleanups } from './cleanup.js';
import { reportSkips } from './skips.js';

export const mochaHooks = {
  beforeAll: startTestBroker,
  afterEach: runCleanups,
  afterAll: stopTestBroker,
};

export const mochaGlobalTeardown = reportSkips;
