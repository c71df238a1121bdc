import type { Publication } from '../../connection/channel.js';
import type { Limits } from '../../limits.js';
import { quote } from '../../support/logger.js';
import type { RpcError } from '../../support/rpc-error.js';
import { convert } from '../../values/convert.js';
import { decodeDeclared } from '../wire/declared-errors.js';
import { contentType } from '../wire/json.js';
import { asCallError } from '../wire/refused-values.js';
import { readResponse, type Thrown } from '../wire/response.js';
import type { ControlSender } from './control-sender.js';
import { OutgoingMessage, type Outlet } from './outgoing-message.js';
import type { UploadSender } from './upload-sender.js';

/** A way to the broker that replies come back on. */
export interface RequestOutlet extends Outlet {
  readonly replyTo: string;
  readonly limits: Limits;
  readonly control: ControlSender;
  readonly uploads: UploadSender;
}

/** A message that awaits a reply. */
export class PendingRequest extends OutgoingMessage<RequestOutlet> {
  publication(): Publication | undefined {
    const timeoutMs = this.call.remainingMs();
    if (timeoutMs === 0) return undefined;
    this.written();
    return this.envelope(this.body.text(timeoutMs, this.isRepeat), this.id, timeoutMs);
  }

  envelope(text: string, correlationId: string, expiration: number, type?: string): Publication {
    const { service, caller: appId, settings } = this.call;
    const { replyTo, userId } = this.outlet;
    return {
      exchange: settings.exchange.name,
      routingKey: service,
      body: Buffer.from(text),
      properties: {
        mandatory: true,
        contentType,
        correlationId,
        replyTo,
        expiration,
        appId,
        userId,
        type,
      },
    };
  }

  /** Takes a message of the reply, parsed. */
  answered(json: unknown): void {
    let result: unknown;
    try {
      result = this.decode(this.resultOf(json), 'result');
    } catch (error) {
      return this.fail(error);
    }
    this.finish();
    this.settle.resolve(result);
  }

  /** Fails the request, and tells whichever node may have it. */
  protected override giveUp(reason: RpcError): void {
    if (this.isOver) return;
    if (this.call.mayHaveRun) {
      const code = reason.code === 'deadline_exceeded' ? reason.code : 'cancelled';
      this.outlet.control.cancel(this.call.service, { id: this.id, code });
    }
    this.fail(reason);
  }

  /** Returns a response's result, still encoded, or throws its declared error or an `RpcError`. */
  protected resultOf(json: unknown): unknown {
    const { call } = this;
    let error: Error;
    try {
      const response = readResponse(json);
      if ('result' in response) return response.result;
      if ('thrown' in response) {
        error = this.#declaredError(response.thrown);
      } else {
        const { code, message, mayHaveRun } = response.error;
        if (!mayHaveRun) call.copiesOut--;
        error = call.error(code, message, call.mayHaveRun);
      }
    } catch (unreadable) {
      error = asCallError(unreadable, call, 'invalid_result', true);
    }
    throw error;
  }

  /** Decodes a result, or one item of a stream. Throws an `RpcError`. */
  protected decode(json: unknown, root: string): unknown {
    const codec = this.method.result;
    try {
      return codec && convert(codec.decode, json, root, this.outlet.limits);
    } catch (error) {
      throw asCallError(error, this.call, 'invalid_result', true);
    }
  }

  #declaredError(thrown: Thrown): Error {
    const declared = this.method.throws?.find(({ name }) => name === thrown.type);
    if (declared !== undefined) return decodeDeclared(declared, thrown, this.outlet.limits);
    const problem =
      `the handler threw ${quote(thrown.type)} (${quote(thrown.message)}), which this caller's ` +
      'contract does not declare. Generate its stubs again from the current contract.';
    return this.call.error('internal', problem, true);
  }
}
