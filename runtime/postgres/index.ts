export { openPostgres } from './open.js';
export { postgresTablesSql } from './tables.js';
export type { Postgres, PostgresOptions, QueryResult, Transaction } from './types.js';
