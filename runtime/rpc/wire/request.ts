import type { Limits } from '../../limits.js';
import { isRecord } from '../../support/options.js';
import type { MethodDefinition } from '../../definition.js';
import { checkSize, exceedsBytes, parseJson, readText, WireError, wireVersion } from './json.js';
import { isNestPacket, nestPacket, startsAsNestPacket } from './nest-packet.js';
import { invalidRequest, parseError, type ErrorDetails } from './response.js';
import { maxKeepAliveMs, maxStreamWindow, minKeepAliveMs } from './stream.js';
import { uploadMetaVersion, type UploadMeta } from './upload.js';

/** What this library's callers add to a request, as its member `meta`. */
export interface RequestMeta {
  readonly v: typeof wireVersion | typeof uploadMetaVersion;
  /** The time remaining when it was sent. */
  readonly timeoutMs?: number;
  readonly headers?: Record<string, string>;
  /** The caller sent it before, and that copy may have run. */
  readonly redelivered?: boolean;
  /** The caller's contract says so, whatever the node's does. */
  readonly atMostOnce?: boolean;
  /** The caller's own, or on a retry the id of the first try. */
  readonly idempotencyKey?: string | undefined;
  /** How many transactions stay open until it is answered. */
  readonly transactions?: number | undefined;
  /** The caller reads the result as a stream. */
  readonly stream?: { readonly keepAliveMs: number } | undefined;
  /** The caller sends the items of one argument in messages of their own. */
  readonly upload?: UploadMeta | undefined;
}

export interface Request {
  /** The id as JSON text, to be echoed. Undefined for a notification. */
  readonly idJson: string | undefined;
  readonly id: unknown;
  readonly method: string;
  readonly params: unknown[] | Record<string, unknown>;
  readonly meta: RequestMeta | undefined;
}

export interface BadRequest {
  readonly idJson: string;
  readonly problem: ErrorDetails;
  /** The reply, for a sender that would take a JSON-RPC error for a result. */
  readonly refusal?: string;
}

export type ParsedRequest = Request | BadRequest;

const maxArrayLength = 1000;
/** Ids are echoed, and a reply must fit in a message even when the request barely did. */
const maxIdLength = 255;
export const maxKeyBytes = 1000;

/** One that needs no escaping, as this library's do not. */
const plainId = /^[\w.-]*$/;

export type RequestExtras = Pick<
  RequestMeta,
  'headers' | 'idempotencyKey' | 'transactions' | 'stream' | 'upload'
>;

/** A request as far as it stays the same for each copy that is sent. */
export class RequestBody {
  readonly bytes: number;
  readonly #call: string;
  readonly #extras: string;
  readonly #version: number;

  constructor(
    id: string | undefined,
    method: MethodDefinition,
    paramsJson: string,
    { headers, idempotencyKey, transactions, stream, upload }: RequestExtras,
    limits: Limits,
  ) {
    const idMember = id === undefined ? '' : `"id":"${id}",`;
    this.#call = `{"jsonrpc":"2.0",${idMember}"method":${nameJson(method)},"params":${paramsJson}`;
    let extras = '';
    if (headers && Object.keys(headers).length > 0)
      extras += `,"headers":${JSON.stringify(headers)}`;
    if (method.atMostOnce) extras += ',"atMostOnce":true';
    if (idempotencyKey !== undefined)
      extras += `,"idempotencyKey":${JSON.stringify(idempotencyKey)}`;
    if (transactions) extras += `,"transactions":${transactions}`;
    if (stream) extras += `,"stream":${JSON.stringify(stream)}`;
    if (upload) extras += `,"upload":${JSON.stringify(upload)}`;
    this.#extras = extras;
    this.#version = upload ? uploadMetaVersion : wireVersion;
    this.bytes = Buffer.byteLength(this.#call + extras) + longestMetaBytes;
    checkSize(this.bytes, 'the request', limits);
  }

  text(timeoutMs: number | undefined, redelivered: boolean): string {
    return this.#call + meta(this.#version, this.#extras, timeoutMs, redelivered);
  }

  /** For a message whose own properties give the version and the time, so that most need no `meta`. */
  shortText(timeoutMs: number): string {
    return this.#extras === '' ? `${this.#call}}` : this.text(timeoutMs, false);
  }
}

const namesJson = new WeakMap<MethodDefinition, string>();

function nameJson(method: MethodDefinition): string {
  let json = namesJson.get(method);
  if (json === undefined) namesJson.set(method, (json = JSON.stringify(method.name)));
  return json;
}

function meta(
  version: number,
  extras: string,
  timeoutMs: number | undefined,
  redelivered: boolean,
): string {
  const mark = redelivered ? ',"redelivered":true' : '';
  const time = timeoutMs === undefined ? '' : `,"timeoutMs":${timeoutMs}`;
  return `,"meta":{"v":${version}${extras}${time}${mark}}}`;
}

const longestMetaBytes = meta(wireVersion, '', 2 ** 31, true).length;

/**
 * An array is a JSON-RPC batch. Whatever is wrong comes back as a request with a `problem`. `impliedMeta` is for
 * requests without their own.
 */
export function readRequests(
  body: Buffer,
  limits: Limits,
  impliedMeta?: RequestMeta,
): ParsedRequest | ParsedRequest[] {
  let text: string;
  let json: unknown;
  try {
    text = readText(body, 'the request', limits);
    json = parseJson(text, 'the request');
  } catch (error) {
    const { kind, message } = error as WireError;
    if (kind === 'too_large' && startsAsNestPacket(body)) return nestPacket;
    return {
      idJson: 'null',
      problem: kind === 'malformed' ? parseError(message) : tooLarge(message),
    };
  }
  if (isNestPacket(json)) return nestPacket;
  let exact: unknown;
  const exactIds = (): unknown => (exact ??= parseWithNumericIdsAsText(text));
  if (!Array.isArray(json)) return readRequest(json, impliedMeta, exactIds);
  if (json.length === 0) return { idJson: 'null', problem: invalidRequest('the batch is empty') };
  if (json.length > maxArrayLength) {
    const problem = `the batch holds ${json.length} requests, over the limit of ${maxArrayLength}`;
    return { idJson: 'null', problem: tooLarge(problem) };
  }
  return json.map((entry, index) =>
    readRequest(entry, impliedMeta, () => (exactIds() as unknown[])[index]),
  );
}

function tooLarge(problem: string): ErrorDetails {
  return { code: 'too_large', message: `${problem}.`, mayHaveRun: false };
}

/** JSON.parse rounds a 64-bit id, which must be echoed as it came. */
function parseWithNumericIdsAsText(text: string): unknown {
  return JSON.parse(text.replace(/([{,]\s*"id"\s*:\s*)(-?\d[\d.eE+-]*)/g, '$1"$2"'));
}

function bad(idJson: string | undefined, problem: string): BadRequest {
  return { idJson: idJson ?? 'null', problem: invalidRequest(problem) };
}

function readRequest(
  json: unknown,
  impliedMeta: RequestMeta | undefined,
  withExactId: () => unknown,
): ParsedRequest {
  if (!isRecord(json)) return bad(undefined, 'a request must be an object');
  const { jsonrpc, id, method, params = [], meta } = json;

  let idJson: string | undefined;
  if (typeof id === 'number' && !Number.isSafeInteger(id)) {
    idJson = String((withExactId() as { id: unknown }).id);
  } else if (typeof id === 'string' && plainId.test(id)) {
    idJson = `"${id}"`;
  } else if (id === null || typeof id === 'string' || typeof id === 'number') {
    idJson = JSON.stringify(id);
  } else if (id !== undefined) {
    return bad(undefined, '"id" must be a string, a number or null');
  }
  if (idJson !== undefined && exceedsBytes(idJson, maxIdLength + 2)) {
    return bad(undefined, `"id" is longer than ${maxIdLength} bytes`);
  }

  if (jsonrpc !== '2.0') return bad(idJson, '"jsonrpc" must be "2.0"');
  if (typeof method !== 'string') return bad(idJson, '"method" must be a string');
  if (!Array.isArray(params) && !isRecord(params)) {
    return bad(idJson, '"params" must be an array or an object');
  }
  // Without a version, it is some other library's member of the same name.
  if (!isRecord(meta) || meta['v'] === undefined) {
    return { idJson, id, method, params, meta: impliedMeta };
  }
  const problem = problemWithMeta(meta);
  if (problem !== undefined) return bad(idJson, problem);
  return { idJson, id, method, params, meta: meta as unknown as RequestMeta };
}

function problemWithMeta(meta: Record<string, unknown>): string | undefined {
  const { v, timeoutMs, headers, idempotencyKey, transactions, stream, upload } = meta;
  if (v !== (upload === undefined ? wireVersion : uploadMetaVersion)) {
    return `this node reads only version ${wireVersion} of "meta", and ${uploadMetaVersion} with an upload. Upgrade amqp-remoting on it`;
  }
  if (timeoutMs !== undefined && !(typeof timeoutMs === 'number' && timeoutMs >= 0)) {
    return '"meta.timeoutMs" must be a number, 0 or more';
  }
  if (headers !== undefined && !areHeaders(headers)) return '"meta.headers" must hold only strings';
  if (idempotencyKey !== undefined && !isKey(idempotencyKey))
    return `"meta.idempotencyKey" must be a string of 1 to ${maxKeyBytes} bytes`;
  if (
    transactions !== undefined &&
    !(Number.isSafeInteger(transactions) && Number(transactions) >= 0)
  )
    return '"meta.transactions" must be an integer, 0 or more';
  if (stream === undefined && upload === undefined) return undefined;
  return (
    outOfRange(meta, 'stream', 'keepAliveMs', [minKeepAliveMs, maxKeepAliveMs]) ??
    outOfRange(meta, 'upload', 'keepAliveMs', [minKeepAliveMs, maxKeepAliveMs]) ??
    outOfRange(meta, 'upload', 'window', [1, maxStreamWindow])
  );
}

function outOfRange(
  meta: Record<string, unknown>,
  member: 'stream' | 'upload',
  name: string,
  [min, max]: readonly [number, number],
): string | undefined {
  const holder = meta[member];
  const value = isRecord(holder) ? holder[name] : undefined;
  if (holder === undefined || (typeof value === 'number' && value >= min && value <= max))
    return undefined;
  return `"meta.${member}.${name}" must be a number from ${min} to ${max}`;
}

export function isKey(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && !exceedsBytes(value, maxKeyBytes);
}

export function areHeaders(value: unknown): value is Record<string, string> {
  return (
    Object.prototype.toString.call(value) === '[object Object]' &&
    Object.values(value as object).every((header) => typeof header === 'string')
  );
}
