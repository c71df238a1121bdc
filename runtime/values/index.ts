export type { Walk } from './convert.js';
