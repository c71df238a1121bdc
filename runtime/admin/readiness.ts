import type { Rpc } from '../types.js';

export function isReady({ state, listeners }: Rpc): boolean {
  return (
    state === 'connected' && [...listeners.values()].every((each) => each.state !== 'recovering')
  );
}
