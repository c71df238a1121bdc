// Cucumber imports this file before the user's.

import { dirname, resolve } from 'node:path';
import {
  After,
  Before,
  setDefinitionFunctionWrapper,
  setWorldConstructor,
} from '@cucumber/cucumber';
import { passwords } from './passwords.js';
import { ScenarioBroker } from './session.js';
import './steps/calls.js';
import './steps/checks.js';
import './steps/receiving.js';
import './steps/sending.js';
import './steps/topology.js';
import './steps/variables.js';
import { ScenarioWorld } from './world.js';

type Definition = (this: unknown, ...args: unknown[]) => unknown;

setWorldConstructor(ScenarioWorld);

Before<ScenarioWorld>({ name: 'Find the feature' }, function ({ pickle }) {
  this.featureFolder = dirname(resolve(this.parameters.cwd, pickle.uri));
});

After({ name: 'Remove the temporary queues and exchanges', timeout: 60_000 }, () =>
  ScenarioBroker.closeAll(),
);

setDefinitionFunctionWrapper(
  (definition: Definition): Definition =>
    function (...args) {
      try {
        const result = definition.apply(this, args);
        return result instanceof Promise ? result.catch(throwWithoutPasswords) : result;
      } catch (error) {
        return throwWithoutPasswords(error);
      }
    },
);

function throwWithoutPasswords(thrown: unknown): never {
  const original = thrown instanceof Error ? thrown : new Error(String(thrown));
  // A new error, since Cucumber would also print an assertion's `actual` and `expected`.
  const error = new Error(passwords.hide(original.message));
  error.stack = passwords.hide(original.stack ?? '');
  throw error;
}
