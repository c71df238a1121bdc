import type { Limits } from '../../limits.js';
import { checkSize, exceedsBytes, stringify, type WireError } from '../wire/json.js';
import {
  errorResponse,
  failureObject,
  resultResponse,
  thrownObject,
  type Outcome,
} from '../wire/response.js';

export interface Answer {
  readonly text: string;
  readonly idJson: string;
  readonly succeeded: boolean;
}

/** The response to one request, or `too_large` in its place if it would not fit a message. */
export function answer(idJson: string, outcome: Outcome, limits: Limits): Answer {
  try {
    const text = responseText(idJson, outcome, limits);
    if (exceedsBytes(text, limits.maxMessageBytes))
      checkSize(Buffer.byteLength(text), 'the reply', limits);
    return { text, idJson, succeeded: 'result' in outcome };
  } catch (error) {
    return { text: tooLarge(idJson, (error as WireError).message), idJson, succeeded: false };
  }
}

/** Where the responses together would not fit a message, the largest give way to `too_large`. */
export function batchText(answers: readonly Answer[], { maxMessageBytes }: Limits): string {
  const problem = `the batch's replies together are over the limit of ${maxMessageBytes} bytes`;
  const parts = answers.map(({ text, idJson }) => ({
    text,
    idJson,
    bytes: Buffer.byteLength(text),
  }));
  let total = parts.reduce((sum, { bytes }) => sum + bytes + 1, 1);
  for (const part of parts.toSorted((a, b) => b.bytes - a.bytes)) {
    if (total <= maxMessageBytes) break;
    part.text = tooLarge(part.idJson, problem);
    total += Buffer.byteLength(part.text) - part.bytes;
  }
  if (total > maxMessageBytes) return tooLarge('null', problem);
  return `[${parts.map(({ text }) => text).join(',')}]`;
}

function responseText(idJson: string, outcome: Outcome, limits: Limits): string {
  if ('result' in outcome) {
    return resultResponse(idJson, stringify(outcome.result, 'the reply', limits));
  }
  const error = 'thrown' in outcome ? thrownObject(outcome.thrown) : failureObject(outcome.failure);
  return errorResponse(idJson, stringify(error, 'the reply', limits));
}

function tooLarge(idJson: string, problem: string): string {
  const failure = failureObject({ code: 'too_large', message: `${problem}.`, mayHaveRun: true });
  return errorResponse(idJson, JSON.stringify(failure));
}
