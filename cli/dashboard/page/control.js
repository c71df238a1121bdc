import { post } from './api.js';
import { announce } from './outcome.js';

const words = { pause: ['Pausing', 'Paused'], resume: ['Resuming', 'Resumed'] };

/** Pauses or resumes a queue on one node, or without `node` on all, and says who obeyed. */
export function control(command, queue, node) {
  const [doing, done] = words[command];
  return announce(`${doing} ${queue}`, async () => {
    const { obeyed, optedOut, silent } = await post(command, { queue, node });
    const sentences = [
      obeyed.length > 0 ? `${done} ${queue} on ${obeyed.join(', ')}.` : 'No node obeyed.',
      optedOut.length > 0 && `Opted out of remote control: ${optedOut.join(', ')}.`,
      silent.length > 0 && `No answer from ${silent.join(', ')}.`,
    ].filter(Boolean);
    return [sentences.join(' '), obeyed.length > 0 && sentences.length === 1 ? 'good' : 'warn'];
  });
}
