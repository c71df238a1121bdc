export interface SignalObserver {
  signalled(signal: AbortSignal): void;
}

interface SignalWatch {
  readonly observers: Set<SignalObserver>;
  readonly notify: () => void;
}

// One event listener per signal however many calls share it: Node warns of a leak at eleven.
const watches = new WeakMap<AbortSignal, SignalWatch>();

export function watchSignal(signal: AbortSignal, observer: SignalObserver): void {
  let watch = watches.get(signal);
  if (watch === undefined) {
    const observers = new Set<SignalObserver>();
    watch = { observers, notify: () => observers.forEach((each) => each.signalled(signal)) };
    watches.set(signal, watch);
    signal.addEventListener('abort', watch.notify);
  }
  watch.observers.add(observer);
}

export function unwatchSignal(signal: AbortSignal, observer: SignalObserver): void {
  const watch = watches.get(signal);
  if (!watch?.observers.delete(observer) || watch.observers.size > 0) return;
  watches.delete(signal);
  signal.removeEventListener('abort', watch.notify);
}
