import { Declarations } from '../tester/declarations.js';
import { OnDemandConnection } from '../tester/link.js';

/** A scenario's use of one broker: a connection, made on first use, and what to remove at the end. */
export class ScenarioBroker {
  static readonly #open = new Set<ScenarioBroker>();
  readonly url: string;
  readonly link: OnDemandConnection;
  readonly lasting: Declarations;
  readonly temporary: Declarations;
  readonly #held: Promise<void>;
  #release: () => void = () => {};
  #closed: Promise<void> | undefined;

  constructor(url: string) {
    this.url = url;
    this.link = new OnDemandConnection(url);
    this.lasting = new Declarations(this.link);
    this.temporary = new Declarations(this.link);
    this.#held = this.link.holding(() => new Promise((resolve) => (this.#release = resolve)));
    ScenarioBroker.#open.add(this);
  }

  /** Scenarios run one at a time, so these are the current one's. */
  static async closeAll(): Promise<void> {
    const outcomes = await Promise.allSettled(
      [...ScenarioBroker.#open].map((session) => (session.#closed ??= session.#close())),
    );
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  async #close(): Promise<void> {
    try {
      await this.temporary.removeCreated();
    } finally {
      this.#release();
      await this.#held;
      ScenarioBroker.#open.delete(this);
    }
  }
}
