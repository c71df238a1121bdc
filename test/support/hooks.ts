import { deleteUniqueQueues } from './broker.js';
import { runCleanups } from './cleanup.js';

export const mochaHooks = {
  afterEach: runCleanups,
  afterAll: deleteUniqueQueues,
};
