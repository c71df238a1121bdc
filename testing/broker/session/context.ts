import type { Content } from '../model/message.js';
import type { Queue } from '../model/queue.js';
import type { Vhost } from '../model/vhost.js';
import type { Method } from '../wire/methods.js';

/** A connection, as its channels see it. It is also what owns an exclusive queue. */
export interface Peer {
  readonly vhost: Vhost;
  readonly username: string;
  /** Whether deliveries must wait, because the socket is full or the connection is closing. */
  readonly congested: boolean;
  /** The bytes of bodies that its channels have begun to receive. */
  unfinishedBytes: number;
  supports(capability: string): boolean;
  send(channel: number, method: Method, content?: Content): void;
}

/** What the parts of one channel share. */
export interface ChannelContext {
  readonly peer: Peer;
  /** What an empty queue name stands for. */
  lastDeclaredQueue: string | undefined;
  /** The hidden queue behind this channel's direct reply-to consumer. */
  replyQueue: Queue | undefined;
  send(method: Method, content?: Content): void;
}
