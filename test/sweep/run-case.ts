import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from 'amqp-remoting';
import { recordingLogger } from '../support/lab.js';
import { parseCase } from './cases.js';
import { scenarios } from './scenarios.js';
import { Scope } from './scope.js';
import { patient, setStage } from './stage.js';

/** Twice the longest wait that the library documents: 10 s for a confirm. */
const hangMs = 20_000;
/** Longer than the library keeps a channel that it no longer needs. */
const settleMs = 4500;
/** A conversation is over after this many polls in silence. A busy process would fool a clock. */
const quietPolls = 8;

class Problem extends Error {}

/**
 * Runs one case, and returns its `problems`, whether its fault `fired` and the `steps` that it saw.
 * Without a fault it also returns the `channels` that stay open, which the others may not exceed.
 * It calls `onIdle` once it has little left to do but wait.
 */
export function runCase(name, options, onIdle) {
  const run = new Run(parseCase(name), options, onIdle);
  return run.surroundings.run(() => run.outcome());
}

class Run {
  #problems = [];
  #uncaught = (error) => this.#problems.push(`uncaught: ${error?.stack ?? error}`);
  surroundings = new Scope(this.#uncaught);
  #scope = new Scope(this.#uncaught);
  #logger = recordingLogger();
  #cleanups = [];
  #plan;
  #options;
  #onIdle;
  #stage;
  #rpc;
  #over = false;

  constructor(plan, options, onIdle) {
    this.#plan = plan;
    this.#options = options;
    this.#onIdle = onIdle;
  }

  async outcome() {
    const report = (error) =>
      this.#problems.push(error instanceof Problem ? error.message : `harness: ${error.stack}`);
    const channels = await this.#play().catch((error) => void report(error));
    const { fired = false, steps = new Map(), trace = [] } = this.#stage?.injector ?? {};
    const details = { trace: [...trace], log: this.#logger.text() };
    this.#stage?.injector.disarm();
    for (const cleanup of this.#cleanups.reverse())
      await this.#within('cleaning up', cleanup).catch(report);
    this.#over = true;
    const problems = this.#problems;
    return { problems, fired, steps, channels, ...(problems.length > 0 && details) };
  }

  async #play() {
    const atEnd = (cleanup) => this.#cleanups.push(cleanup);
    const stage = (this.#stage = await setStage(this.#plan, atEnd));
    const { injector, proxy } = stage;
    const { scenario, phase, step } = this.#plan;
    atEnd(this.#scope.claim(proxy.url));
    const subject = (action) => this.#scope.run(() => action(this.#rpc));
    const until = (...args) => this.#until(...args);

    if (phase === 'start') injector.arm();
    await this.#within('connecting', () => this.#connect());
    atEnd(() => subject((rpc) => rpc.close({ timeoutMs: 500 })));
    const piece = await this.#within('starting', () =>
      scenarios[scenario]({ ...stage, subject, until, atEnd }),
    );
    let pieces = 0;
    const work = (what, calm = false) => this.#within(what, () => piece(++pieces, { calm }));

    await work('working', phase !== 'start');
    if (phase !== 'start') {
      await this.#untilQuiet();
      const struck = injector.armAfterFirstFault(proxy);
      await work('recovering');
      await until(struck, 'the first fault never fired');
      // The work may have been done just before the fault.
      await this.#untilQuiet();
      await this.#untilHealthy();
    }
    // Acknowledgements and the like follow the work.
    await this.#untilQuiet();
    // A step that this run skipped, such as a second acknowledgement, comes with more work or time.
    const end = performance.now() + settleMs;
    while (step !== undefined && !injector.fired && performance.now() < end) {
      await work('working');
      await this.#untilQuiet();
    }
    injector.disarm();
    await work('working after the fault');
    await this.#untilHealthy();
    await work('working once recovered', true);
    this.#onIdle();
    const channels = await this.#settle();
    // Just before closing, so that the timers that work starts are still running.
    await work('working once settled', true);
    await this.#untilHealthy();
    await this.#within('closing', () => subject((rpc) => rpc.close()));
    await this.#checkNothingLeft();
    return channels;
  }

  async #connect() {
    const { proxy, injector } = this.#stage;
    const options = { url: proxy.url, name: 'subject', logger: this.#logger, ...patient };
    const dial = () => this.#scope.run(() => connect(options));
    // Only a connection that has been up is replaced without being asked.
    this.#rpc = await dial().catch((error) => (injector.fired ? dial() : Promise.reject(error)));
  }

  #untilQuiet() {
    const { injector } = this.#stage;
    let [events, polls] = [injector.events, 0];
    return this.#until(() => {
      [events, polls] = [injector.events, events === injector.events ? polls + 1 : 0];
      return injector.fired || polls > quietPolls;
    }, 'the conversation never ended');
  }

  #untilHealthy() {
    const states = () => [this.#rpc, ...this.#rpc.listeners.values()].map(({ state }) => state);
    return this.#until(
      () => states().every((state) => state === 'connected' || state === 'running'),
      () => `state: ${states().join(', ')}`,
    );
  }

  async #settle() {
    const { proxy } = this.#stage;
    const { maxChannels, measureChannels } = this.#options;
    if (measureChannels) {
      // The fewest, since a channel may also open for a moment while nothing is going on.
      let fewest = Infinity;
      for (const end = performance.now() + settleMs; performance.now() < end; await sleep(50))
        fewest = Math.min(fewest, proxy.openChannels);
      return fewest;
    }
    if (maxChannels === undefined) return;
    await this.#until(
      () => proxy.openChannels <= maxChannels,
      () => `channels left: ${proxy.openChannels} open, and ${maxChannels} without a fault`,
      { timeoutMs: 2 * settleMs, everyMs: 200 },
    );
  }

  async #checkNothingLeft() {
    const scope = this.#scope;
    await this.#until(
      () => scope.openSockets === 0,
      () => `connections left after close(): ${scope.openSockets}`,
      { timeoutMs: 2000 },
    );
    for (const timer of scope.liveTimers) this.#problems.push(`timer left after close(): ${timer}`);
    if (scope.sockets.length === 0 || scope.timers.size === 0)
      throw new Error('It saw no socket or no timer of the library, so it would miss a leak.');
  }

  /** Polls less often than the suite's `until`, since hundreds of cases wait at once. */
  async #until(holds, problem, { timeoutMs = hangMs - 2000, everyMs = 20 } = {}) {
    const deadline = performance.now() + timeoutMs;
    while (!holds()) {
      if (this.#over || performance.now() > deadline)
        throw new Problem(typeof problem === 'string' ? problem : problem());
      await sleep(everyMs);
    }
  }

  async #within(what, action) {
    let timer;
    const hang = new Promise((resolve, reject) => {
      timer = setTimeout(reject, hangMs, new Problem(`hang while ${what}`));
    });
    try {
      return await Promise.race([action(), hang]);
    } catch (error) {
      if (error instanceof Problem) throw error;
      throw new Problem(
        `error while ${what}: ${error?.code ?? error?.name}: ${String(error?.message).replace(/\s+/g, ' ')}`,
      );
    } finally {
      clearTimeout(timer);
    }
  }
}
