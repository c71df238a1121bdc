import { fetchState } from './api.js';
import { repaintCharts, showCharts } from './charts.js';
import { control } from './control.js';
import { byId, onPress, setText, setUsable } from './dom.js';
import { plural } from './format.js';
import { healthOf, nodeCount } from './health.js';
import { showNodes } from './node-table.js';
import { showParked } from './parked.js';
import { showServiceList } from './service-list.js';
import { startTheme } from './theme.js';

/** Faster than the command polls, so that the two delays do not add up. */
const refreshMs = 400;
const hiddenRefreshMs = 10_000;
const kinds = {
  service: 'Service',
  subscriber: 'Event subscriber',
  responder: 'Query responder',
  listener: 'Queue listener',
  batch: 'Batch job',
};
let state;
let latestRefresh = 0;
let timer;

async function refresh() {
  clearTimeout(timer);
  const thisRefresh = ++latestRefresh;
  const queue = new URLSearchParams(location.hash.slice(1)).get('queue') ?? undefined;
  const fresh = await fetchState(queue).catch(() => undefined);
  // Another service was chosen meanwhile.
  if (thisRefresh !== latestRefresh) return;
  timer = setTimeout(refresh, document.hidden ? hiddenRefreshMs : refreshMs);
  if (fresh !== undefined) state = { ...fresh, queue };
  const isLive = fresh !== undefined && fresh.trouble === undefined;
  showLink(fresh);
  document.body.classList.toggle('stale', !isLive);
  if (state !== undefined) showFleet(state, isLive);
}

function showLink(fresh) {
  let link = fresh?.polled ? ['Live', 'good'] : ['Connecting', 'muted'];
  let trouble = '';
  if (fresh === undefined) {
    link = ['Dashboard stopped', 'bad'];
    trouble = 'The dashboard command is not answering. Start it again, and this page carries on.';
  } else if (fresh.trouble !== undefined) {
    link = ['Broker unavailable', 'bad'];
    trouble = `The figures are out of date until the broker answers again: ${fresh.trouble}`;
  }
  setText(byId('link'), ...link);
  setText(byId('trouble'), trouble);
}

function showFleet({ queue, polled, services, omitted, total, history }, isLive) {
  byId('empty').hidden = !(polled && isLive && services.length === 0);
  byId('fleet').hidden = byId('skip').hidden = services.length === 0;
  const fleet = { ...total, consumers: services.flatMap(({ consumers }) => consumers) };
  const view = services.find((service) => service.queue === queue) ?? fleet;
  showServiceList([fleet, ...services], view, omitted);
  showHeading(view, services, isLive);
  showCharts(history, view);
  showNodes(view, isLive);
  showParked(view, isLive);
}

function showHeading({ queue, consumers, isOutbox }, services, isLive) {
  const kind = isOutbox ? 'Outbox relay' : (kinds[consumers[0]?.kind] ?? 'Queue');
  const summary =
    queue === undefined
      ? `${plural(services.length, 'queue')} on ${plural(nodeCount(consumers), 'node')}`
      : `${kind} · ${healthOf(consumers)[0]}`;
  setText(byId('title'), queue ?? 'All services');
  setText(byId('summary'), summary);
  document.title = `${queue ?? 'All services'} · amqp-remoting`;
  byId('controls').hidden = queue === undefined;
  byId('resume').classList.toggle(
    'primary',
    consumers.some(({ state }) => state === 'paused'),
  );
  for (const command of ['pause', 'resume']) {
    setUsable(byId(command), isLive && consumers.length > 0);
    onPress(byId(command), () => control(command, queue));
  }
}

byId('skip').onclick = () => byId('title').focus();
addEventListener('hashchange', refresh);
document.addEventListener('visibilitychange', refresh);
startTheme(repaintCharts);
refresh();
