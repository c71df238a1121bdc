import type { ts } from 'ts-morph';
import type { Report } from '../problems.js';
import type { Tag } from '../tags.js';

/** AMQP allows 255, and the names derived from a service's add suffixes. */
const MAX_QUEUE_BYTES = 200;

export function readQueueName(
  report: Report,
  service: string,
  declaration: ts.Node,
  tags: readonly Tag[],
): string {
  const [tag, ...repeats] = tags.filter(({ name }) => name === 'name');
  for (const repeat of repeats.filter(({ text }) => text !== tag?.text)) {
    report(repeat.location, {
      message: `${service} has more than one @name.`,
      hint: 'Keep one of them.',
    });
  }
  const queue = tag ? tag.text : service;
  const flaw = queueNameFlaw(queue);
  if (flaw === undefined) return queue;
  report(tag?.location ?? declaration, {
    message: `The queue name of ${service} ${flaw}.`,
    hint: 'Give it a short name of one word, such as /** @name billing.Orders */.',
  });
  return service;
}

function queueNameFlaw(queue: string): string | undefined {
  if (queue === '') return 'is missing after @name';
  if (/\s/.test(queue)) return `must be one word, but is ${JSON.stringify(queue)}`;
  if (/[\p{Cc}\p{Cf}]/u.test(queue)) return 'holds a control character';
  if (queue.includes('\uFFFD')) return 'holds bytes that are not valid UTF-8';
  if (/^["'`{]/.test(queue)) return `must be written without quotes or braces, but is ${queue}`;
  if (queue.startsWith('amq.')) return 'starts with "amq.", which the broker reserves';
  if (queue.startsWith('rpc.')) return 'starts with "rpc.", which amqp-remoting reserves';
  const bytes = Buffer.byteLength(queue);
  if (bytes > MAX_QUEUE_BYTES) return `has ${bytes} bytes, and the limit is ${MAX_QUEUE_BYTES}`;
  return undefined;
}
