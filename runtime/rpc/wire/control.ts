import { isRecord } from '../../support/options.js';
import { exceedsBytes, wireVersion } from './json.js';

export interface Cancellation {
  readonly id: string;
  readonly code: 'cancelled' | 'deadline_exceeded';
}

export interface Credit {
  readonly run: string;
  /** The number of items that the stream may have sent in all. Saying it twice does no harm. */
  readonly upTo: number;
}

/** A service's queue has lost calls: it was deleted, or they passed its delivery limit. */
export interface LostQueue {
  readonly service: string;
  /** The calls that the reporting node still has. */
  readonly running: readonly string[];
}

/** A node tells the others that share its queue which methods it handles. */
export interface Peer {
  /** Its key on the control exchange. */
  readonly node: string;
  readonly methods: readonly string[];
  /** It wants to be told the same. */
  readonly asks?: boolean;
}

/** What travels on the control exchange. */
export interface Control {
  readonly cancel?: readonly Cancellation[] | undefined;
  readonly credit?: Credit | undefined;
  readonly lostQueue?: LostQueue | undefined;
  /** Asks every node of a service to send `lostQueue`. */
  readonly rollCall?: boolean | undefined;
  readonly peer?: Peer | undefined;
}

export const maxIdsPerMessage = 1000;
const maxControlBytes = 1024 * 1024;

export function controlBody(control: Control): Buffer {
  return Buffer.from(JSON.stringify({ v: wireVersion, ...control }));
}

/** Skips whatever it does not know, since a newer peer may say more. */
export function readControl(body: Buffer): Control {
  const { cancel, credit, lostQueue, rollCall, peer } = readVersioned(body);
  return {
    cancel: Array.isArray(cancel) ? cancel.flatMap(readCancellation) : undefined,
    credit: isCredit(credit) ? credit : undefined,
    lostQueue: isLostQueue(lostQueue) ? lostQueue : undefined,
    rollCall: rollCall === true,
    peer: isPeer(peer) ? peer : undefined,
  };
}

function readCancellation(entry: unknown): Cancellation[] {
  if (!isRecord(entry) || typeof entry['id'] !== 'string' || entry['id'].length > 255) return [];
  return [
    { id: entry['id'], code: entry['code'] === 'deadline_exceeded' ? entry['code'] : 'cancelled' },
  ];
}

function isCredit(json: unknown): json is Credit {
  return isRecord(json) && typeof json['run'] === 'string' && Number.isSafeInteger(json['upTo']);
}

function isLostQueue(json: unknown): json is LostQueue {
  return isRecord(json) && typeof json['service'] === 'string' && Array.isArray(json['running']);
}

function isPeer(json: unknown): json is Peer {
  if (!isRecord(json) || typeof json['node'] !== 'string') return false;
  return !exceedsBytes(json['node'], 255) && Array.isArray(json['methods']);
}

/** Empty for anything but an object of this version. */
export function readVersioned(body: Buffer, maxBytes = maxControlBytes): Record<string, unknown> {
  try {
    const json: unknown = body.length > maxBytes ? undefined : JSON.parse(body.toString());
    return isRecord(json) && json['v'] === wireVersion ? json : {};
  } catch {
    return {};
  }
}
