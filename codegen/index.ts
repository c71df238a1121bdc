export { ContractError } from './contract-error.js';
export { generate } from './generate.js';
export type { GeneratedFile, GenerateOptions, GenerateResult } from './types.js';
export type { Problem } from './model.js';
