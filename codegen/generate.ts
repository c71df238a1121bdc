import { runGeneration } from './run.js';
import type { GenerateOptions, GenerateResult } from './types.js';

/**
 * Writes a stub for each input that declares a service.
 *
 * @throws {ContractError} with every problem in the contracts, before any output is touched.
 */
export function generate(options: GenerateOptions = {}): Promise<GenerateResult> {
  return runGeneration(options);
}
