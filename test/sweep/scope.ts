import { AsyncLocalStorage, createHook } from 'node:async_hooks';
import net from 'node:net';

const storage = new AsyncLocalStorage();
const byPort = new Map();

/** Owns the timers, sockets and uncaught errors of what it runs, so that cases can overlap. */
export class Scope {
  timers = new Set();
  sockets = [];

  constructor(onUncaught) {
    this.onUncaught = onUncaught;
  }

  run(work) {
    return storage.run(this, work);
  }

  /**
   * The library dials in the root context, so a socket, and all that its events start, is known by
   * its port. Returns the function that gives the port up.
   */
  claim(url) {
    const port = Number(new URL(url).port);
    byPort.set(port, this);
    return () => byPort.get(port) === this && byPort.delete(port);
  }

  get openSockets() {
    return this.sockets.filter((socket) => !socket.destroyed).length;
  }

  /** Node has no public way to list timers that are unref'd. */
  get liveTimers() {
    return [...this.timers]
      .filter((timer) => !timer._destroyed)
      .map((timer) => `${timer._idleTimeout} ms ${String(timer._onTimeout).slice(0, 80)}`);
  }
}

/** Takes over the process. Returns the scope of whatever runs in no other. */
export function watchProcess(onUncaught) {
  const root = new Scope(onUncaught);
  const elsewhere = new Scope(onUncaught);
  const current = () => storage.getStore() ?? root;
  createHook({
    init(id, type, trigger, resource) {
      if (type === 'Timeout') current().timers.add(resource);
    },
  }).enable();
  const { connect } = net;
  net.connect = (options, ...rest) => {
    const scope = byPort.get(Number(options.port));
    const socket = (scope ?? storage.getStore() ?? elsewhere).run(() => connect(options, ...rest));
    scope?.sockets.push(socket);
    return socket;
  };
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.on(event, (error) => current().onUncaught(error));
  return root;
}
