import type { InboxOption, ListenerOptions } from '../execution/types.js';
import type { OrderKey, ReceivedMessage, RetryOptions } from '../listener/types.js';

export interface Binding {
  /** Declared as durable if it does not exist, and otherwise used as it stands. */
  exchange: string;
  /** Default `direct`. */
  type?: 'direct' | 'fanout' | 'topic' | undefined;
  /** Default: `#` for a topic exchange, and otherwise the queue's name. */
  routingKey?: string | readonly string[] | undefined;
}

export interface ListenOptions extends ListenerOptions, InboxOption {
  /** Declared as durable if it does not exist, and otherwise used as it stands. */
  queue: string;
  bind?: Binding | readonly Binding[] | undefined;
  retry?: RetryOptions | undefined;
  /** One instance is then active, and runs the messages of each key in the queue's order. */
  orderBy?: ((message: ReceivedMessage) => OrderKey) | undefined;
}
