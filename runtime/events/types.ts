import type { InboxOption, ListenerOptions } from '../execution/types.js';
import type { ReceivedMessage, RetryOptions } from '../listener/types.js';
import type { ProxyOptions } from '../rpc/types.js';
import type { ArgumentsOf } from '../support/signature-types.js';

export type PublisherOptions = Pick<
  ProxyOptions,
  'timeoutMs' | 'signal' | 'headers' | 'interceptors' | 'retry' | 'outbox' | 'delayMs'
> &
  EventsName;

export interface EventsName {
  /** The interface's name on the broker, in place of the contract's. */
  queue?: string | undefined;
}

export interface SourceOptions extends EventsName {
  group: string;
}

export type SubscribeOptions = ListenerOptions &
  EventsName &
  (
    | {
        /** Each group gets every event, from its first subscription on. Its instances share them. */
        group: string;
        temporary?: false | undefined;
        retry?: RetryOptions | undefined;
        inbox?: InboxOption['inbox'];
      }
    | {
        /** Gets every event while it is connected, and keeps, retries and parks nothing. */
        temporary: true;
        group?: undefined;
      }
  );

/** A message of an event group, checked. Testing `name` narrows `args`. */
export type EventMessage<Events> = ReceivedMessage &
  {
    [Name in keyof Events]-?: NonNullable<Events[Name]> extends (...args: never) => unknown
      ? { readonly name: Name; readonly args: ArgumentsOf<NonNullable<Events[Name]>> }
      : never;
  }[keyof Events];
