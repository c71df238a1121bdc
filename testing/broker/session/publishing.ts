import { limits } from '../limits.js';
import type { MessageContent } from '../model/message.js';
import { isDirectReplyAddress } from '../model/names.js';
import { ByteReader } from '../wire/bytes.js';
import { basicClassId } from '../wire/frames.js';
import type { AmqpMethod } from '../wire/methods.js';
import { notImplemented, ProtocolError, resource } from '../wire/protocol-error.js';
import type { ChannelContext } from './context.js';
import { toMessage } from './incoming-message.js';

const noRoute = { replyCode: 312, replyText: 'NO_ROUTE' } as const;
const unusedWeightBytes = 2;

interface Assembly {
  readonly size: number;
  /** Undefined for a message that is too large to keep. */
  readonly content: MessageContent | undefined;
  received: number;
}

/** The sending side of a channel: it puts a message together from its frames, and routes it. */
export class Publishing {
  readonly #context: ChannelContext;
  #method: AmqpMethod<'basic.publish'> | undefined;
  #assembly: Assembly | undefined;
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

  begin(method: AmqpMethod<'basic.publish'>): void {
    if (method.immediate) throw notImplemented('immediate=true');
    this.#method = method;
  }

  header(payload: Buffer): void {
    if (this.#method === undefined || this.#assembly) throw this.#unexpected('a content header');
    const reader = new ByteReader(payload);
    const classId = reader.short();
    if (classId !== basicClassId) throw this.#unexpected(`a content header for class ${classId}`);
    reader.bytes(unusedWeightBytes);
    const size = reader.longLong();
    const content = size > limits.messageBytes ? undefined : this.#allocate(reader.rest(), size);
    this.#assembly = { size, content, received: 0 };
    if (size === 0) this.#publish(this.#method, this.#assembly);
  }

  body(payload: Buffer): void {
    const assembly = this.#assembly;
    if (this.#method === undefined || !assembly) throw this.#unexpected('a content body');
    if (assembly.received + payload.length > assembly.size) {
      throw new ProtocolError('FRAME_ERROR', 'the body is longer than its header said');
    }
    assembly.content?.body.set(payload, assembly.received);
    assembly.received += payload.length;
    if (assembly.received === assembly.size) this.#publish(this.#method, assembly);
  }

  /** Forgets the message that was under way. */
  reset(): void {
    this.#context.peer.unfinishedBytes -= this.#assembly?.content?.body.length ?? 0;
    this.#method = this.#assembly = undefined;
  }

  #allocate(properties: Buffer, size: number): MessageContent {
    const { peer } = this.#context;
    if (peer.unfinishedBytes + size > limits.unfinishedBytes) {
      const text = `unfinished messages exceed ${limits.unfinishedBytes} bytes on this connection`;
      throw new ProtocolError('RESOURCE_ERROR', text);
    }
    peer.unfinishedBytes += size;
    return { properties: Buffer.from(properties), body: Buffer.allocUnsafe(size) };
  }

  #publish(method: AmqpMethod<'basic.publish'>, { size, content }: Assembly): void {
    this.reset();
    // Only now, as on RabbitMQ: amqplib hangs if a channel closes while it still writes a body.
    if (content === undefined) {
      const text = `message size ${size} is larger than configured max size ${limits.messageBytes}`;
      throw new ProtocolError('PRECONDITION_FAILED', text);
    }
    const context = this.#context;
    const { vhost } = context.peer;
    const { exchange, routingKey } = method;
    if (vhost.exchange(exchange).settings.internal) {
      const text = `cannot publish to internal ${resource('exchange', exchange)}`;
      throw new ProtocolError('ACCESS_REFUSED', text);
    }
    const message = toMessage(context, method, content);
    const queues = vhost.routingLag.visible(vhost.route(message), context.peer);
    let accepted = true;
    for (const queue of queues) accepted = queue.enqueue(message) && accepted;

    // RabbitMQ counts a direct reply as routed without asking whether its caller is still there.
    const routed = queues.length > 0 || (exchange === '' && isDirectReplyAddress(routingKey));
    if (method.mandatory && !routed) {
      context.send({ name: 'basic.return', ...noRoute, exchange, routingKey }, message);
    }
    if (!this.#confirming) return;
    const deliveryTag = ++this.#lastConfirmed;
    if (accepted) context.send({ name: 'basic.ack', deliveryTag, multiple: false });
    else context.send({ name: 'basic.nack', deliveryTag, multiple: false, requeue: false });
  }

  #unexpected(got: string): ProtocolError {
    const contentFrame = this.#assembly ? 'content body' : 'content header for class 60';
    const expected = this.#method ? contentFrame : 'method frame';
    return new ProtocolError('UNEXPECTED_FRAME', `expected ${expected}, got ${got} instead`);
  }
}
