import { isRecord } from '../../support/options.js';
import { wireVersion } from './json.js';

export interface Cancellation {
  readonly id: string;
  readonly code: 'cancelled' | 'deadline_exceeded';
}

export const maxCancellationsPerMessage = 1000;
const maxControlBytes = 1024 * 1024;

export function cancellationBody(cancel: readonly Cancellation[]): Buffer {
  return Buffer.from(JSON.stringify({ v: wireVersion, cancel }));
}

/** Skips whatever it does not know, since a newer peer may say more. */
export function readCancellations(body: Buffer): Cancellation[] {
  const { cancel } = readControl(body);
  if (!Array.isArray(cancel)) return [];
  return cancel.flatMap((entry: unknown): Cancellation[] => {
    if (!isRecord(entry) || typeof entry['id'] !== 'string' || entry['id'].length > 255) return [];
    const code = entry['code'] === 'deadline_exceeded' ? entry['code'] : 'cancelled';
    return [{ id: entry['id'], code }];
  });
}

function readControl(body: Buffer): Record<string, unknown> {
  try {
    const json: unknown = body.length > maxControlBytes ? undefined : JSON.parse(body.toString());
    return isRecord(json) && json['v'] === wireVersion ? json : {};
  } catch {
    return {};
  }
}
