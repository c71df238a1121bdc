// Several statements share a round trip only if they have no parameters, so their values are written out.

import { createHash } from 'node:crypto';

/** Printable ASCII without a quote or a backslash, which means the same under every setting. */
const plainText = /^[ -&(-[\]-~]*$/;

export function literal(text: string | undefined): string {
  if (text === undefined) return 'NULL';
  if (plainText.test(text)) return `'${text}'`;
  // PostgreSQL's text cannot hold a NUL. JSON has none, so that only touches labels.
  const base64 = Buffer.from(text.replaceAll('\0', '\uFFFD')).toString('base64');
  return `convert_from(decode('${base64}', 'base64'), 'UTF8')`;
}

export function identifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** 128 bits as hexadecimal digits. Stored keys and the locks of a mixed fleet depend on it. */
export function digest(...parts: readonly (string | undefined)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

/** A key for an advisory lock. */
export function lockKey(...parts: readonly string[]): bigint {
  return BigInt(`0x${digest('amqp-remoting', ...parts).slice(0, 15)}`);
}

/** PostgreSQL's five characters for an error that it raised. */
export function sqlStateOf(error: unknown): string {
  const { code, severity } = Object(error) as { code?: unknown; severity?: unknown };
  return typeof code === 'string' && severity !== undefined ? code : '';
}

/** The transaction lost to another, and may succeed if it is tried again. ORMs wrap that error. */
export function isConflict(error: unknown): boolean {
  const { cause } = Object(error) as { cause?: unknown };
  return ['40001', '40P01'].includes(sqlStateOf(error) || sqlStateOf(cause));
}

/** Such as text that the database's encoding cannot hold, which no wait would mend. */
export function isBadData(error: unknown): boolean {
  return sqlStateOf(error).startsWith('22');
}

const commentsAndQuotes =
  /--.*|\/\*[^]*?\*\/|\be'[^'\\]*(?:\\[^][^'\\]*)*'|'[^']*'|"[^"]*"|(\$(?!\d)\w*\$)[^]*?\1/gi;
const transactionControl =
  /(?:^|;)\s*(?:begin|(?:start|prepare)\s+transaction|commit|end|abort|rollback(?!(?:\s+(?:work|transaction))?\s+to\b))\b/i;

/** Whether any of its statements begins or ends a transaction. */
export function controlsTransaction(sql: string): boolean {
  return transactionControl.test(sql.replace(commentsAndQuotes, ' '));
}
