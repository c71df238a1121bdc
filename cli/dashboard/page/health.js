import { plural } from './format.js';

/** The words and the tone for one listener's state. */
export function stateOf({ state, pausedBy, silent, role, problem, stalled }) {
  if (silent) return ['Not answering', 'muted'];
  if (state === 'running' && role === 'standby') return ['Standby', problem ? 'warn' : 'good'];
  if (state === 'running') return stalled ? ['Stalled', 'bad'] : ['Running', 'good'];
  if (state !== 'paused') return [state.replace(/^./, (first) => first.toUpperCase()), 'warn'];
  return pausedBy === 'errors' ? ['Paused by errors', 'bad'] : ['Paused on request', 'warn'];
}

export const nodeCount = (consumers) => new Set(consumers.map(({ nodeId }) => nodeId)).size;

/** The same for several listeners: the worst state, and how many are in it. */
export function healthOf(consumers) {
  if (consumers.length === 0) return ['No nodes', 'bad'];
  const states = consumers.map(stateOf);
  const [worst] = ['bad', 'warn', 'muted'].flatMap((tone) =>
    states.filter((each) => each[1] === tone),
  );
  if (worst === undefined) return [`${plural(nodeCount(consumers), 'node')} running`, 'good'];
  const [words, tone] = worst;
  const alike = states.filter((each) => each[0] === words).length;
  return [`${alike} of ${states.length} ${words.toLowerCase()}`, tone];
}
