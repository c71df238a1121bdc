import { control } from './control.js';
import { byId, fill, onPress, setText, setUsable, syncList } from './dom.js';
import { age, ago, count, duration, latency, rate } from './format.js';
import { stateOf } from './health.js';

export function showNodes({ queue, consumers, isOutbox }, isLive) {
  setText(
    byId('no-nodes'),
    isOutbox
      ? 'No node relays this outbox. Its rows wait in the database.'
      : 'No node consumes this queue. Its messages wait on the broker.',
  );
  byId('no-nodes').hidden = consumers.length > 0;
  syncList(byId('nodes'), consumers, {
    template: 'node',
    keyOf: ({ nodeId, name }) => JSON.stringify([nodeId, name]),
    refuge: byId('title'),
    update(row, consumer) {
      const { name, node, lastError, errorsPerSecond, problem, backlog } = consumer;
      const about = [
        name !== queue && name,
        `up ${duration(consumer.uptimeMs)}`,
        // Outboxes in different databases may have one name.
        backlog > 0 && `sees ${count(backlog)} waiting, for ${age(consumer.backlogAgeMs)}`,
      ];
      fill(row, {
        '.name': node,
        '.about': about.filter(Boolean).join(' · '),
        '.rate': rate(consumer.perSecond),
        '.p50': latency(consumer.p50Ms),
        '.p99': latency(consumer.p99Ms),
        '.active': count(consumer.running),
        '.error': problem ?? lastError?.message ?? '–',
        '.when': problem ? 'now' : lastError ? ago(lastError.at) : '',
      });
      setText(
        row.querySelector('.errors'),
        rate(errorsPerSecond),
        errorsPerSecond > 0 ? 'bad' : 'muted',
      );
      setText(row.querySelector('.badge'), ...stateOf(consumer));
      updateButton(row.querySelector('button'), consumer, isLive);
    },
  });
}

function updateButton(button, { queue, node, nodeId, state, remoteControl }, isLive) {
  const [command, verb] = state === 'paused' ? ['resume', 'Resume'] : ['pause', 'Pause'];
  setText(button, remoteControl ? verb : 'Opted out');
  button.setAttribute(
    'aria-label',
    remoteControl ? `${verb} ${queue} on ${node}` : `${node} opted out of remote control`,
  );
  setUsable(button, isLive && remoteControl);
  onPress(button, () => control(command, queue, nodeId));
}
