// All that generated code may use. Released stubs depend on every name here.

export { check, decode, encode } from './converters.js';
export type { Key } from './failure.js';
export type { Fields } from './kinds.js';
export type { Walk } from './walk.js';
