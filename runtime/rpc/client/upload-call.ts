import type { MethodDefinition, UploadDefinition } from '../../definition.js';
import type { Limits } from '../../limits.js';
import { asEscapedInto } from '../../support/rpc-error.js';
import { takeArguments } from '../wire/arguments.js';
import { uploadName } from '../wire/upload.js';
import { keepingItsStack } from './interception.js';
import { OutgoingCall } from './outgoing-call.js';
import { isAsyncIterable, SpentSource, UploadSource } from './upload-source.js';

/** The arguments of a call as they are when it is made, with the upload's source in the library's care. */
export function takeUploadArguments(
  method: MethodDefinition,
  args: unknown[],
  limits: Limits,
): { readonly args: unknown[]; readonly source?: UploadSource } {
  const { position } = method.upload as UploadDefinition;
  const value = args[position];
  if (!isAsyncIterable(value)) return { args };
  const copies = takeArguments(method, args.with(position, []), limits)?.copy() ?? args;
  const source = new UploadSource(value);
  return { args: copies.with(position, source), source };
}

/** A call of a method that takes an upload. Its time starts anew whenever the upload gets on. */
export class UploadCall extends OutgoingCall {
  /** For how long its request has waited for the node without progress. */
  #stalledMs: (() => number) | undefined;
  /** By what was passed, by the caller or an interceptor. */
  readonly #sources = new Map<object, UploadSource>();

  /** It is closed when the call ends. */
  adopt(value: AsyncIterable<unknown>): UploadSource {
    const source =
      value instanceof UploadSource ? value : (this.#sources.get(value) ?? new UploadSource(value));
    this.#sources.set(value, source);
    return source;
  }

  /** What its next request is to send. Undefined if an optional one is left out; throws if it cannot be sent. */
  sourceFor(method: MethodDefinition): UploadSource | undefined {
    const upload = method.upload as UploadDefinition;
    const { position } = upload;
    const name = uploadName(method, upload);
    const value = this.args[position];
    if (value === undefined && method.params[position]?.presence === 'optional') return undefined;
    if (!isAsyncIterable(value)) {
      const problem = `${name}: expected an AsyncIterable, such as an async generator or a Readable.`;
      throw this.error('invalid_argument', problem, this.mayHaveRun);
    }
    const source = this.adopt(value);
    this.args = this.args.with(position, source);
    try {
      source.check();
    } catch (error) {
      throw this.sourceError(name, error);
    }
    return source;
  }

  /** What the source itself throws reaches the caller as it is. */
  sourceError(name: string, error: unknown): unknown {
    return error instanceof SpentSource
      ? this.error('invalid_argument', `${name}: ${error.message}.`, this.mayHaveRun)
      : keepingItsStack(asEscapedInto(this.parent, error));
  }

  timeBy(stalledMs: () => number): void {
    this.#stalledMs = stalledMs;
  }

  override expire(): void {
    const stalledMs = this.#stalledMs?.() ?? Infinity;
    if (stalledMs >= this.settings.timeoutMs || this.isOnParentsTime) super.expire();
    else this.startClock(stalledMs);
  }

  override end(): void {
    super.end();
    for (const source of this.#sources.values()) source.close();
  }

  protected override get awaited(): string {
    return this.#stalledMs === undefined ? super.awaited : `${super.awaited} or progress`;
  }
}
