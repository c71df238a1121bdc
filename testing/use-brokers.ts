import { startBroker, type Broker, type BrokerOptions } from './broker/index.js';

type Hook = (work: () => Promise<void>) => void;
type Hooks = Partial<Record<'before' | 'after' | 'beforeAll' | 'afterAll', Hook>>;

/**
 * Starts named brokers before the enclosing suite of mocha, Jest or Vitest, and stops them after it.
 * Call it inside `describe`; the brokers can be used in hooks and tests.
 */
export function useBrokers<Name extends string>(...names: Name[]): Record<Name, Broker>;
export function useBrokers<Name extends string>(
  options: Record<Name, BrokerOptions>,
): Record<Name, Broker>;
export function useBrokers(
  ...args: (string | Record<string, BrokerOptions>)[]
): Record<string, Broker> {
  const wanted = new Map<string, BrokerOptions>(
    args.flatMap((arg) => Object.entries(typeof arg === 'string' ? { [arg]: {} } : arg)),
  );
  if (wanted.size === 0) throw new TypeError("Name at least one broker: useBrokers('main').");
  const running = new Map<string, Broker>();

  hook('before')(async () => {
    for (const [name, options] of wanted) running.set(name, await startBroker(options));
  });
  hook('after')(async () => {
    await Promise.all([...running.values()].map((broker) => broker.close()));
    running.clear();
  });

  const standIn = (name: string): Broker => {
    const broker = (): Broker => {
      const started = running.get(name);
      if (started !== undefined) return started;
      throw new Error(`The broker "${name}" is not running. Use it inside a hook or a test.`);
    };
    return {
      get url() {
        return broker().url;
      },
      get port() {
        return broker().port;
      },
      dropConnections: () => broker().dropConnections(),
      block: (reason) => broker().block(reason),
      unblock: () => broker().unblock(),
      restart: (options) => broker().restart(options),
      close: () => broker().close(),
      [Symbol.asyncDispose]: () => broker().close(),
    };
  };
  return Object.fromEntries([...wanted.keys()].map((name) => [name, standIn(name)]));
}

/** Jest and Vitest call the same hooks `beforeAll` and `afterAll`. */
function hook(name: 'before' | 'after'): Hook {
  const globals = globalThis as Hooks & { __vitest_index__?: Hooks };
  // Vitest has no globals by default, and cannot be required. Its workers keep its exports here.
  const found = globals[name] ?? globals[`${name}All`] ?? globals.__vitest_index__?.[`${name}All`];
  if (typeof found === 'function') return found;
  throw new Error(
    `useBrokers() needs Vitest, or a test runner with a global ${name}() hook, as mocha and Jest have by default. Elsewhere, call startBroker() from the runner's own hooks.`,
  );
}
