import { AsyncResource } from 'node:async_hooks';

/** Keeps the async context in which it was made, to run code in later. */
export class AsyncScope extends AsyncResource {
  constructor() {
    super('amqp-remoting');
  }

  /** Jest's `--detectOpenHandles` reports every resource that does not deny holding the process open. */
  hasRef(): boolean {
    return false;
  }
}
