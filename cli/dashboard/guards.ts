// Any site that the operator has open can make their browser send requests to loopback.

import type { IncomingMessage } from 'node:http';

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export const guardHeaders = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'x-frame-options': 'DENY',
  'x-content-type-options': 'nosniff',
  'cross-origin-resource-policy': 'same-origin',
  'cross-origin-opener-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

/** Stops DNS rebinding. The port is free, so that a tunnel may end on another one. */
export function checkHost({ headers }: IncomingMessage): void {
  if (!/^(127\.0\.0\.1|localhost)(:\d+)?$/i.test(headers.host ?? ''))
    throw new HttpError(403, 'Open the dashboard as 127.0.0.1 or localhost.');
}

export function checkMethod({ method }: IncomingMessage, allowed: 'GET' | 'POST'): void {
  if (method !== allowed && !(method === 'HEAD' && allowed === 'GET'))
    throw new HttpError(405, `Use ${allowed}.`, { allow: allowed });
}

/** Another site can add a custom header only after a preflight, which is never granted. */
export function checkOwnPage({ headers }: IncomingMessage): void {
  const { origin, host, 'sec-fetch-site': site = 'same-origin' } = headers;
  if (origin !== `http://${host}` || site !== 'same-origin' || headers['x-dashboard'] !== '1')
    throw new HttpError(403, "Only the dashboard's own page may do that.");
}
