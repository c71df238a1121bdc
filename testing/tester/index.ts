import { BrokerTester } from './broker-tester.js';
import type { Tester } from './types.js';

/** Declares, sends and expects messages on any broker, under any test runner. */
export function tester(url: string): Tester {
  if (typeof url !== 'string') throw new TypeError("tester() takes a broker's URL.");
  return new BrokerTester(url);
}
