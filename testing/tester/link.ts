import type { Channel } from '../../runtime/connection/channel.js';
import { Connection } from '../../runtime/connection/connection.js';
import { Login } from '../../runtime/connection/login.js';

const timeoutMs = 5000;
const ignore = (): void => {};

/** A connection that is open only while there is work, so that a forgotten one hangs no test run. */
export class OnDemandConnection {
  readonly #login: Login;
  #connection: Promise<Connection> | undefined;
  #users = 0;

  constructor(url: string) {
    this.#login = new Login({ url, source: "The tester's URL", timeoutMs });
  }

  /** Keeps the connection, if one is opened, until `work` has settled. */
  async holding<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#users++;
    try {
      return await work();
    } finally {
      if (--this.#users === 0) {
        const connection = this.#connection;
        this.#connection = undefined;
        await connection?.then((open) => open.close(performance.now() + timeoutMs), ignore);
      }
    }
  }

  /** A channel for each piece of work, since a refusal closes it. */
  withChannel<Result>(work: (channel: Channel) => Promise<Result>): Promise<Result> {
    return this.holding(async () => {
      const connection = await (this.#connection ??= this.#open());
      await connection.changes.until(() => connection.connected, timeoutMs);
      const channel = await connection.openChannel(true);
      try {
        return await work(channel);
      } finally {
        await channel.close();
      }
    });
  }

  async #open(): Promise<Connection> {
    const connection = new Connection({
      label: 'amqp-remoting tester',
      login: this.#login,
      declares: true,
      timeoutMs,
      logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
      onSizeLimit: ignore,
    });
    await connection.open();
    return connection;
  }
}
