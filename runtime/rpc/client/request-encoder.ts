import type { MethodDefinition } from '../../definition.js';
import { transactionDepth } from '../../execution/transaction-depth.js';
import type { Limits } from '../../limits.js';
import { encodeArguments } from '../wire/arguments.js';
import { stringify } from '../wire/json.js';
import { asCallError } from '../wire/refused-values.js';
import { RequestBody, type RequestExtras } from '../wire/request.js';
import { encodeAroundUpload } from '../wire/upload.js';
import type { OutgoingCall } from './outgoing-call.js';
import type { UploadSource } from './upload-source.js';

export function isNotification({ kind }: { readonly kind?: string }): boolean {
  return kind === 'oneway' || kind === 'event';
}

/** Encodes a call's arguments once, so that every try sends the same. It throws `RpcError`s. */
export class RequestEncoder {
  readonly call: OutgoingCall;
  readonly method: MethodDefinition;
  readonly #limits: Limits;
  readonly #params: string;
  readonly #key: string;
  readonly #extras: RequestExtras;

  /** `id` is that of the first try. */
  constructor(
    id: string,
    call: OutgoingCall,
    method: MethodDefinition,
    source: UploadSource | undefined,
    limits: Limits,
  ) {
    this.call = call;
    this.method = method;
    this.#limits = limits;
    const { streamKeepAliveMs: keepAliveMs, streamWindow: window, idempotencyKey } = call.settings;
    const live = source && method.upload;
    try {
      this.#params =
        call.untouchedArguments ??
        stringify(
          live
            ? encodeAroundUpload(method, live, call.args, limits)
            : encodeArguments(method, call.args, limits),
          'the request',
          limits,
        );
    } catch (error) {
      throw asCallError(error, call, 'invalid_argument', call.mayHaveRun);
    }
    // An interceptor that sends again with other arguments asks for something else.
    const isSameOperation = (call.firstArguments ??= this.#params) === this.#params;
    this.#key = idempotencyKey ?? (isSameOperation ? call.id : id);
    this.#extras = {
      headers: call.headers,
      transactions: isNotification(method) ? 0 : transactionDepth(),
      stream: method.kind === 'stream' ? { keepAliveMs } : undefined,
      upload: live && { position: live.position, window, keepAliveMs },
    };
  }

  body(id: string): RequestBody {
    const { call, method } = this;
    const extras = id === this.#key ? this.#extras : { ...this.#extras, idempotencyKey: this.#key };
    try {
      const requestId = isNotification(method) ? undefined : id;
      return new RequestBody(requestId, method, this.#params, extras, this.#limits);
    } catch (error) {
      throw asCallError(error, call, 'invalid_argument', call.mayHaveRun);
    }
  }
}
