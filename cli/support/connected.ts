import { connect } from '../../runtime/connect.js';
import type { Endpoint } from '../../runtime/endpoint.js';
import { endpointOf } from '../../runtime/endpoint.js';
import type { LogMethod } from '../../runtime/support/logger.js';
import type { Rpc } from '../../runtime/types.js';
import { RpcError, type RpcErrorCode } from '../../runtime/support/rpc-error.js';
import { CommandFailure, exitCodes, usageFailure } from './failure.js';
import type { ConnectFlags } from './flags.js';
import { warn } from './output.js';

const ignore = (): void => {};

const exitCodesOfErrors: Partial<Record<RpcErrorCode, number>> = {
  invalid_argument: exitCodes.usage,
  unimplemented: exitCodes.usage,
  unavailable: exitCodes.unavailable,
  permission_denied: exitCodes.unavailable,
  unauthenticated: exitCodes.unavailable,
  not_found: exitCodes.declaredError,
  already_exists: exitCodes.declaredError,
  failed_precondition: exitCodes.declaredError,
};

/** Runs a command on a connection of its own, reports its failure, and resolves to the exit code. */
export async function runConnected(
  flags: ConnectFlags,
  work: (endpoint: Endpoint, rpc: Rpc) => Promise<void>,
): Promise<number> {
  let outputError: NodeJS.ErrnoException | undefined;
  process.stdout.on('error', (error: Error) => (outputError ??= error));
  let rpc: Rpc | undefined;
  try {
    rpc = await open(flags);
    await work(endpointOf(rpc), rpc);
    // A reader that has seen enough, such as `head`, is no failure. A full disk is.
    await new Promise((resolve) => setImmediate(resolve));
    if (outputError !== undefined && outputError.code !== 'EPIPE') throw outputError;
    return exitCodes.done;
  } catch (error) {
    const { exitCode, message, hints } = asFailure(error);
    for (const line of [message, ...hints]) warn(line);
    return exitCode;
  } finally {
    await rpc?.close({ timeoutMs: 2000 });
  }
}

export function asFailure(error: unknown): CommandFailure {
  if (error instanceof CommandFailure) return error;
  const exitCode = error instanceof RpcError ? exitCodesOfErrors[error.code] : undefined;
  const message = error instanceof Error ? error.message : String(error);
  return new CommandFailure(exitCode ?? exitCodes.failed, message);
}

async function open({ url, namespace, name = `cli-${process.pid}` }: ConnectFlags): Promise<Rpc> {
  // Whatever else matters to the operator comes back as the command's failure.
  const warnOfParked: LogMethod = (fields, message) => void ('parkedIn' in fields && warn(message));
  const logger = { debug: ignore, info: ignore, warn: warnOfParked, error: ignore };
  try {
    return await connect({ url, namespace, logger, name });
  } catch (error) {
    if (error instanceof RpcError) throw error;
    const { message } = error as Error;
    throw usageFailure(message.replace(/^The (?:(url) option|option "(\w+)")/, '--$1$2'));
  }
}
