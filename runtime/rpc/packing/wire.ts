import { isRecord } from '../../support/options.js';
import { wireVersion } from '../wire/json.js';
import type { ParsedRequest, RequestMeta } from '../wire/request.js';
import { errorResponse } from '../wire/response.js';

/** The AMQP `type` of a batch that may be answered in parts, and handed back. */
export const packType = `rpc.pack.v${wireVersion}`;
export const packMeta: RequestMeta = { v: wireVersion };
export const maxPackCalls = 64;
/** Also the most in one part of the answer. A side whose own limit is lower does not pack. */
export const maxPackBytes = 64 * 1024;

/** The correlation id of a reply that answers calls of several packs. */
export const sharedReplyId = '+shared.v1';

const handedBackNumber = -32001;

/** A caller that reads such replies ends the correlation ids of its packs with theirs. */
export function sharesReplies(packId = ''): boolean {
  return packId.endsWith(sharedReplyId);
}

/** What a node adds to a response. */
export interface PackAdvice {
  /** Whether calls of that method should come in packs. */
  readonly packable?: unknown;
  /** Tells it from the other nodes of its queue. */
  readonly node?: unknown;
}

/** Returns what adds it to a response. */
export function advising(advice: PackAdvice): (response: string) => string {
  const ending = `,"meta":${JSON.stringify({ v: wireVersion, ...advice })}}`;
  return (response) => response.slice(0, -1) + ending;
}

export function readAdvice(json: unknown): PackAdvice | undefined {
  const meta = isRecord(json) ? json['meta'] : undefined;
  return isRecord(meta) && meta['v'] === wireVersion ? meta : undefined;
}

/** Asks the caller to send this call of its pack again, alone. */
export function handedBackResponse(
  { idJson = 'null' }: ParsedRequest,
  mayHaveRun: boolean,
): string {
  const error = { code: handedBackNumber, message: 'Send it alone.', data: { mayHaveRun } };
  return errorResponse(idJson, JSON.stringify(error));
}

export function isHandedBack(json: Record<string, unknown>): boolean {
  return isRecord(json['error']) && json['error']['code'] === handedBackNumber;
}

/** False only if an error response says that no handler started. */
export function saysMayHaveRun(json: unknown): boolean {
  const data = isRecord(json) && isRecord(json['error']) ? json['error']['data'] : undefined;
  return !isRecord(data) || data['mayHaveRun'] !== false;
}
