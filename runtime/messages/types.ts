import type { InboxOption, ListenerOptions } from '../execution/types.js';
import type { RetryOptions } from '../listener/types.js';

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
}
