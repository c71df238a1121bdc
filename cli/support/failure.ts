/** docs/commands.md lists these. */
export const exitCodes = {
  done: 0,
  failed: 1,
  usage: 2,
  unavailable: 3,
  declaredError: 4,
  interrupted: 130,
} as const;

/** Ends a command with one line, and after it any `hints` at what to type instead. */
export class CommandFailure extends Error {
  constructor(
    readonly exitCode: number,
    message: string,
    readonly hints: readonly string[] = [],
  ) {
    super(message);
  }
}

export function usageFailure(message: string, hints?: readonly string[]): CommandFailure {
  return new CommandFailure(exitCodes.usage, message, hints);
}
