import { PendingRequest } from './outgoing-message.js';
import { decodeResult, resultOf } from './read-reply.js';

/** A request that one reply answers. */
export class UnaryRequest extends PendingRequest {
  answered(json: unknown): void {
    const { call, method, transport } = this;
    let result: unknown;
    try {
      const encoded = resultOf(json, call, method, transport.limits);
      result = decodeResult(encoded, 'result', call, method, transport.limits);
    } catch (error) {
      return this.fail(error);
    }
    this.finish();
    this.settle.resolve(result);
  }
}
