import type { MethodDefinition, UploadDefinition } from '../../definition.js';
import type { Limits } from '../../limits.js';
import { isRecord } from '../../support/options.js';
import { encodeArguments } from './arguments.js';
import { parseJson, readText, WireError, wireVersion } from './json.js';

/** The version of `meta` in a request with an upload. A node that knew only the first would run it without. */
export const uploadMetaVersion = 2;
/** The AMQP `type` of a message with items. */
export const uploadType = 'rpc.upload';
/** How far a caller may be ahead of the handler, besides the window in items. One item may cross it. */
export const uploadWindowBytes = 2 * 1024 * 1024;

/** Stands in the upload's place among the params. It is no array, which would pass for the items. */
export const uploadPlaceholder = '$upload';

/** The member `upload` of a request's `meta`. */
export interface UploadMeta {
  readonly position: number;
  /** How many items the caller wants to be ahead of the handler. */
  readonly window: number;
  readonly keepAliveMs: number;
}

/** What a node says of an upload, in each frame without items. Saying it twice does no harm. */
export interface UploadCredit {
  /** The number of items that the caller may have sent in all. 0 until the handler reads. */
  readonly upTo: number;
  /** The caller takes no further item once its messages add up to this. */
  readonly upToBytes: number;
  readonly maxMessageBytes: number;
  /** The index of the item that the handler is waiting for, if it is. */
  readonly awaits?: number | undefined;
  /** The handler reads no more. */
  readonly closed?: boolean | undefined;
}

export interface UploadFrame {
  /** How many items came before this message. */
  readonly seq: number;
  readonly items: readonly unknown[];
  readonly end: boolean;
}

export function uploadFrame(seq: number, items: readonly string[], isEnd: boolean): string {
  return `{"v":${wireVersion},"seq":${seq},"items":[${items.join(',')}],"end":${isEnd}}`;
}

/** Throws `WireError`. */
export function readUploadFrame(body: Buffer, limits: Limits): UploadFrame {
  const what = 'a message of the upload';
  const json = parseJson(readText(body, what, limits), what);
  const { v, seq, items, end } = isRecord(json) ? json : {};
  if (v !== wireVersion || !Number.isSafeInteger(seq) || !Array.isArray(items))
    throw new WireError('malformed', `${what} is not in a form that this node reads`);
  return { seq: seq as number, items, end: end === true };
}

export function isUploadCredit(json: unknown): json is UploadCredit {
  if (!isRecord(json)) return false;
  return [json['upTo'], json['upToBytes'], json['maxMessageBytes']].every(Number.isSafeInteger);
}

export function uploadName({ params }: MethodDefinition, { position }: UploadDefinition): string {
  return params[position]?.name ?? 'upload';
}

/** The params of a request whose items follow in messages of their own. */
export function encodeAroundUpload(
  method: MethodDefinition,
  { position }: UploadDefinition,
  args: readonly unknown[],
  limits: Limits,
): unknown[] {
  return encodeArguments(method, args.with(position, []), limits).with(position, uploadPlaceholder);
}
