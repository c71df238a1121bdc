import { byId, fill, setText, syncList } from './dom.js';
import { age, count, plural, rate } from './format.js';
import { healthOf } from './health.js';

/** `views` are the whole fleet, which has no queue, and then each service. */
export function showServiceList(views, chosen, omitted) {
  syncList(byId('services'), views, {
    template: 'service',
    keyOf: ({ queue }) => queue ?? '',
    refuge: byId('title'),
    update(item, view) {
      const { queue, consumers, perSecond, depth, parked, isOutbox, backlogAgeMs } = view;
      const backlog = [
        depth && `${count(depth)} waiting${isOutbox ? ` for ${age(backlogAgeMs)}` : ''}`,
        parked && `${count(parked)} parked`,
      ];
      const needsAttention = consumers.some(({ stalled, parkedRows }) => stalled || parkedRows > 0);
      const link = item.querySelector('a');
      link.href = `#${queue === undefined ? '' : new URLSearchParams({ queue })}`;
      link.setAttribute('aria-current', String(view === chosen));
      fill(link, {
        '.name': queue ?? 'All services',
        '.rate': `${rate(perSecond)}/s`,
      });
      setText(
        link.querySelector('.backlog'),
        backlog.filter(Boolean).join(' · '),
        needsAttention ? 'bad' : 'muted',
      );
      setText(link.querySelector('.health'), ...healthOf(consumers));
    },
  });
  setText(byId('omitted'), omitted > 0 ? `Not shown: ${plural(omitted, 'more queue')}.` : '');
}
