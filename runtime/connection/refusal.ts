export const accessRefused = 403;
export const notFound = 404;
export const preconditionFailed = 406;

/** The broker closed a channel over something that was asked of it. */
export interface Refusal {
  readonly code: number;
  /** The broker's own words. */
  readonly text: string;
}

/** Undefined for anything else, such as a lost connection. */
export function refusalOf(error: unknown): Refusal | undefined {
  if (!(error instanceof Error) || !('code' in error) || typeof error.code !== 'number') {
    return undefined;
  }
  return {
    code: error.code,
    text: /with message "(.*)"$/s.exec(error.message)?.[1] ?? error.message,
  };
}

/** Trying again cannot mend it: someone has to change the broker or the code. */
export function isLasting(refusal: Refusal | undefined): boolean {
  return refusal?.code === accessRefused || refusal?.code === preconditionFailed;
}

/** AMQP has no way to ask for the broker's largest message; only this refusal tells it. */
export function sizeLimitIn(refusal: Refusal | undefined): number | undefined {
  const limit = /message size \d+ is larger than .*max size (\d+)/.exec(refusal?.text ?? '')?.[1];
  return limit === undefined ? undefined : Number(limit);
}
