import { isRecord } from '../../support/options.js';
import { wireVersion } from './json.js';
import { isUploadCredit, type UploadCredit } from './upload.js';

/** Either end of a stream takes the other for gone after this many keep-alives without a word. */
export const missedKeepAlives = 5;
export const minKeepAliveMs = 10;
export const maxKeepAliveMs = 60_000;
export const maxStreamWindow = 10_000;

/** The member `stream` of every message that a node sends for a stream. */
export interface FrameHeader {
  /** One run of the handler. A request that is delivered twice has two. */
  readonly run: string;
  /** The routing key, on the control exchange, of the node that runs it. */
  readonly node: string;
  /** How many items came before this message. */
  readonly seq: number;
  /** In a last frame: the run ended with its channel, and its node lives. */
  readonly reconnected?: boolean;
  /** In a frame without items, if the call has an upload. */
  readonly upload?: UploadCredit | undefined;
}

/** A frame without items opens the stream, or keeps it alive. */
export function itemsFrame(idJson: string, header: FrameHeader, items: readonly string[]): string {
  return withFrameHeader(`{"jsonrpc":"2.0","id":${idJson},"items":[${items.join(',')}]}`, header);
}

/** The last frame is an ordinary response with a header. */
export function withFrameHeader(json: string, header: FrameHeader): string {
  return `${json.slice(0, -1)},"stream":${JSON.stringify({ v: wireVersion, ...header })}}`;
}

/** Undefined for a plain response. `items` is undefined in the last frame. */
export function readFrame(json: unknown): (FrameHeader & { items?: unknown[] }) | undefined {
  if (!isRecord(json) || !isRecord(json['stream'])) return undefined;
  const { run, node, seq, reconnected, upload } = json['stream'];
  if (!isName(run) || !isName(node) || !Number.isSafeInteger(seq)) return undefined;
  const header = {
    run,
    node,
    seq: seq as number,
    reconnected: reconnected === true,
    upload: isUploadCredit(upload) ? upload : undefined,
  };
  return Array.isArray(json['items']) ? { ...header, items: json['items'] } : header;
}

function isName(value: unknown): value is string {
  return typeof value === 'string' && Buffer.byteLength(value) <= 255;
}
