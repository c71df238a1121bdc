import type { InboxOption, ListenerOptions } from '../execution/types.js';
import type { OrderKey, ReceivedMessage, RetryOptions } from '../listener/types.js';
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

/** Stubs of earlier releases name no `Events`, so their `orderBy` gets an event of any type. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type SubscribeOptions<Events = any> = ListenerOptions &
  EventsName &
  (
    | {
        /** Each group gets every event, from its first subscription on. Its instances share them. */
        group: string;
        temporary?: false | undefined;
        retry?: RetryOptions | undefined;
        inbox?: InboxOption['inbox'];
        /** One instance is then active, and runs the events of each key in the order published. */
        orderBy?:
          ((event: unknown extends Events ? Events : EventMessage<Events>) => OrderKey) | undefined;
      }
    | {
        /** Gets every event while it is connected, and keeps, retries and parks nothing. */
        temporary: true;
        group?: undefined;
        orderBy?: undefined;
      }
  );

/** A message of an event group, checked. Testing `name` narrows `args`. */
export type EventMessage<Events> = ReceivedMessage &
  {
    [Name in keyof Events]-?: NonNullable<Events[Name]> extends (...args: never) => unknown
      ? { readonly name: Name; readonly args: ArgumentsOf<NonNullable<Events[Name]>> }
      : never;
  }[keyof Events];
