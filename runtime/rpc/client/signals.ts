type Listener = (signal: AbortSignal) => void;

interface Watch {
  readonly listeners: Set<Listener>;
  readonly notify: () => void;
}

// One event listener per signal however many calls share it: Node warns of a leak at eleven.
const watches = new WeakMap<AbortSignal, Watch>();

export function watchSignal(signal: AbortSignal, listener: Listener): void {
  let watch = watches.get(signal);
  if (watch === undefined) {
    const listeners = new Set<Listener>();
    watch = { listeners, notify: () => listeners.forEach((each) => each(signal)) };
    watches.set(signal, watch);
    signal.addEventListener('abort', watch.notify);
  }
  watch.listeners.add(listener);
}

export function unwatchSignal(signal: AbortSignal, listener: Listener): void {
  const watch = watches.get(signal);
  if (!watch?.listeners.delete(listener) || watch.listeners.size > 0) return;
  watches.delete(signal);
  signal.removeEventListener('abort', watch.notify);
}
