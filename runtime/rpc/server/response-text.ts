import type { Limits } from '../../limits.js';
import { checkSize, exceedsBytes, stringify } from '../wire/json.js';
import {
  errorObject,
  errorResponse,
  resultResponse,
  thrownObject,
  type ErrorDetails,
  type Response,
} from '../wire/response.js';

/** Throws `WireError` if it would not fit a message. */
export function responseText(idJson: string, response: Response, limits: Limits): string {
  const text =
    'result' in response
      ? resultResponse(idJson, stringify(response.result, 'the reply', limits))
      : 'error' in response
        ? errorText(idJson, response.error)
        : errorResponse(idJson, stringify(thrownObject(response.thrown), 'the reply', limits));
  if (exceedsBytes(text, limits.maxMessageBytes))
    checkSize(Buffer.byteLength(text), 'the reply', limits);
  return text;
}

export function errorText(idJson: string, details: ErrorDetails): string {
  return errorResponse(idJson, JSON.stringify(errorObject(details)));
}

/** Answers a JSON-RPC batch. Where it would not fit a message, the largest give way to `too_large`. */
export function responseArrayText(
  responses: readonly { readonly idJson: string; readonly text: string }[],
  { maxMessageBytes }: Limits,
): string {
  const message = `the batch's replies together are over the limit of ${maxMessageBytes} bytes.`;
  const tooLarge = { code: 'too_large', message, mayHaveRun: true } as const;
  const parts = responses.map((each) => ({ ...each, bytes: Buffer.byteLength(each.text) }));
  let total = parts.reduce((sum, { bytes }) => sum + bytes + 1, 1);
  for (const part of parts.toSorted((a, b) => b.bytes - a.bytes)) {
    if (total <= maxMessageBytes) break;
    part.text = errorText(part.idJson, tooLarge);
    total += Buffer.byteLength(part.text) - part.bytes;
  }
  if (total > maxMessageBytes) return errorText('null', tooLarge);
  return `[${parts.map(({ text }) => text).join(',')}]`;
}
