import { limits } from '../limits.js';
import type { Content } from '../model/message.js';
import { isDirectReplyAddress } from '../model/names.js';
import { Reader } from '../wire/bytes.js';
import { basicClassId } from '../wire/frames.js';
import type { Method } from '../wire/methods.js';
import { notImplemented, ProtocolError, resource } from '../wire/protocol-error.js';
import type { ChannelContext } from './context.js';
import { toMessage } from './incoming-message.js';

const noRoute = { replyCode: 312, replyText: 'NO_ROUTE' } as const;

/** The sending side of a channel: it puts a message together from its frames, and routes it. */
export class Publishing {
  readonly #context: ChannelContext;
  #method: Method<'basic.publish'> | undefined;
  #content: Content | undefined;
  #received = 0;
  #confirming = false;
  #lastConfirmed = 0;

  constructor(context: ChannelContext) {
    this.#context = context;
  }

  startConfirming(): void {
    this.#confirming = true;
  }

  /** No method may come between the frames of a message. */
  checkIdle(): void {
    if (this.#method !== undefined) throw this.#unexpected('a method');
  }

  begin(method: Method<'basic.publish'>): void {
    if (method.immediate) throw notImplemented('immediate=true');
    this.#method = method;
  }

  header(payload: Buffer): void {
    if (this.#method === undefined || this.#content) throw this.#unexpected('a content header');
    const reader = new Reader(payload);
    const classId = reader.short();
    if (classId !== basicClassId) throw this.#unexpected(`a content header for class ${classId}`);
    const unusedWeightBytes = 2;
    reader.bytes(unusedWeightBytes);
    const size = reader.longLong();
    if (size > limits.messageBytes) {
      const text = `message size ${size} is larger than configured max size ${limits.messageBytes}`;
      throw new ProtocolError('PRECONDITION_FAILED', text);
    }
    const { peer } = this.#context;
    if (peer.unfinishedBytes + size > limits.unfinishedBytes) {
      const text = `unfinished messages exceed ${limits.unfinishedBytes} bytes on this connection`;
      throw new ProtocolError('RESOURCE_ERROR', text);
    }
    peer.unfinishedBytes += size;
    this.#content = { properties: Buffer.from(reader.rest()), body: Buffer.allocUnsafe(size) };
    if (size === 0) this.#publish(this.#method, this.#content);
  }

  body(payload: Buffer): void {
    const content = this.#content;
    if (this.#method === undefined || !content) throw this.#unexpected('a content body');
    if (this.#received + payload.length > content.body.length) {
      throw new ProtocolError('FRAME_ERROR', 'the body is longer than its header said');
    }
    this.#received += payload.copy(content.body, this.#received);
    if (this.#received === content.body.length) this.#publish(this.#method, content);
  }

  /** Forgets the message that was under way. */
  reset(): void {
    this.#context.peer.unfinishedBytes -= this.#content?.body.length ?? 0;
    this.#method = this.#content = undefined;
    this.#received = 0;
  }

  #publish(method: Method<'basic.publish'>, content: Content): void {
    this.reset();
    const context = this.#context;
    const { vhost } = context.peer;
    const { exchange, routingKey } = method;
    if (vhost.exchange(exchange).settings.internal) {
      const text = `cannot publish to internal ${resource('exchange', exchange)}`;
      throw new ProtocolError('ACCESS_REFUSED', text);
    }
    const message = toMessage(context, method, content);
    const queues = vhost.route(message);
    let accepted = true;
    for (const queue of queues) accepted = queue.enqueue(message) && accepted;

    // RabbitMQ counts a direct reply as routed without asking whether its caller is still there.
    const routed = queues.size > 0 || (exchange === '' && isDirectReplyAddress(routingKey));
    if (method.mandatory && !routed) {
      context.send({ name: 'basic.return', ...noRoute, exchange, routingKey }, message);
    }
    if (!this.#confirming) return;
    const deliveryTag = ++this.#lastConfirmed;
    if (accepted) context.send({ name: 'basic.ack', deliveryTag, multiple: false });
    else context.send({ name: 'basic.nack', deliveryTag, multiple: false, requeue: false });
  }

  #unexpected(got: string): ProtocolError {
    const contentFrame = this.#content ? 'content body' : 'content header for class 60';
    const expected = this.#method ? contentFrame : 'method frame';
    return new ProtocolError('UNEXPECTED_FRAME', `expected ${expected}, got ${got} instead`);
  }
}
