import { isRecord } from '../../support/options.js';
import { wireVersion } from '../wire/json.js';
import type { RequestMeta } from '../wire/request.js';
import { errorResponse } from '../wire/response.js';

/** The AMQP `type` of a batch that may be answered in parts, and handed back. */
export const packType = `rpc.pack.v${wireVersion}`;
export const packMeta: RequestMeta = { v: wireVersion };
export const maxPackCalls = 64;
/** Also the most in one part of the answer. A side whose own limit is lower does not pack. */
export const maxPackBytes = 64 * 1024;

const handedBackNumber = -32001;

/** Adds a node's verdict on the method to a response. */
export function withPackable(response: string, packable: boolean): string {
  return `${response.slice(0, -1)},"meta":{"v":${wireVersion},"packable":${packable}}}`;
}

export function readPackable(json: unknown): boolean | undefined {
  const meta = isRecord(json) ? json['meta'] : undefined;
  return isRecord(meta) && meta['v'] === wireVersion ? meta['packable'] === true : undefined;
}

/** Asks the caller to send this call of its pack again, alone. */
export function handedBackResponse(idJson: string, mayHaveRun: boolean): string {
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
