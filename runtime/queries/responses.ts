import type { Message } from '../connection/channel.js';
import type { Endpoint } from '../endpoint.js';
import type { Limits } from '../limits.js';
import type { IncomingCall } from '../execution/incoming-call.js';
import { iteratorOf, pump } from '../execution/iterables.js';
import { checkSize, stringify } from '../rpc/wire/json.js';
import { publishedNow, responseText } from './wire.js';

/** How one term is answered. */
export interface Supply {
  /** Takes the query's body. Returns the elements, or a promise of them. */
  readonly elements: (body: Buffer, limits: Limits) => unknown;
  /** Throws `ValueError`. */
  readonly encode: (element: unknown, root: string, limits: Limits) => unknown;
}

interface Answering {
  readonly endpoint: Endpoint;
  readonly call: IncomingCall;
  readonly message: Message;
  readonly supply: Supply;
  readonly batchSize: number;
}

const envelopeBytes = 64;

export const notElements =
  'A responder must supply an array or another iterable, or a promise of one.';

/** Sends each response once the one before is confirmed, and stops when the asker has gone. */
export async function sendResponses({
  endpoint,
  call,
  message,
  supply,
  batchSize,
}: Answering): Promise<void> {
  const { limits, publisher } = endpoint;
  const { replyTo = '', correlationId } = message.properties;
  const wanted = (): boolean => call.reasonToStop() === undefined;
  if (!wanted()) return;
  const supplied = await supply.elements(message.content, limits);
  const iterator = iteratorOf(supplied);
  if (iterator === undefined) throw new TypeError(notElements);
  let total = Array.isArray(supplied)
    ? supplied.length
    : supplied instanceof Set
      ? supplied.size
      : undefined;

  let batch: string[] = [];
  let bytes = 0;
  let sent = 0;
  let sending: Promise<void> | undefined;
  let isFirst = true;
  const flush = (isLast = false): void => {
    const body = Buffer.from(responseText(batch, total));
    sent += batch.length;
    [batch, bytes] = [[], 0];
    const before = sending;
    sending = (async () => {
      await before;
      const properties = { ...publishedNow(), correlationId };
      const response = { routingKey: replyTo, body, properties };
      let outcome = await publisher.sendOnce(response, wanted);
      if (outcome === 'returned' && isFirst) {
        const resending = publisher.resend(response, wanted);
        // Mostly the asker has had enough, so with no more to send this keeps no slot.
        if (isLast || (await resending)) outcome = 'confirmed';
      }
      isFirst = false;
      if (typeof outcome === 'object')
        endpoint.logger.warn({}, `Cannot respond to a query: ${outcome.text}`);
      if (outcome !== 'confirmed') call.abort(call.error('cancelled', 'the asker has gone.', true));
    })();
  };
  let failure: { error: unknown } | undefined;
  const add = (element: unknown, index: number): boolean => {
    try {
      const text = stringify(
        supply.encode(element, `elements[${index}]`, limits),
        'an element',
        limits,
      );
      const size = Buffer.byteLength(text) + 1;
      checkSize(size + envelopeBytes, 'an element', limits);
      if (bytes + size + envelopeBytes > limits.maxMessageBytes) flush();
      bytes += size;
      if (batch.push(text) >= batchSize) flush();
    } catch (error) {
      failure = { error };
    }
    return failure === undefined;
  };

  await pump(iterator, call, { wanted: () => sending }, add).catch((error: unknown) => {
    if (wanted()) throw error;
  });
  if (failure !== undefined) throw failure.error;
  if (batch.length > 0 || sent === 0) {
    total = sent + batch.length;
    flush(true);
  }
  await sending;
}
