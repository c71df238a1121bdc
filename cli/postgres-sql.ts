import { postgresTablesSql } from '../runtime/postgres/index.js';
import { exitCodes } from './support/failure.js';

export interface PostgresSqlFlags {
  schema?: string;
}

export function runPostgresSql({ schema }: PostgresSqlFlags): number {
  try {
    process.stdout.write(postgresTablesSql({ schema }));
    return exitCodes.done;
  } catch (error) {
    console.error((error as Error).message.replace('The option "schema"', '--schema'));
    return exitCodes.usage;
  }
}
