import { post } from './api.js';
import { byId, fill, onPress, setText, setUsable, syncList } from './dom.js';
import { ago, count, plural } from './format.js';
import { announce } from './outcome.js';

/** Listing delivers the messages, so it happens on request and never on a timer. */
let listing;
let shown;

export function showParked(view, isLive) {
  shown = [view, isLive];
  const { queue, parked, isOutbox } = view;
  if (listing?.queue !== queue) listing = undefined;
  const messages = listing?.messages ?? [];
  byId('parked').hidden = queue === undefined;
  byId('parked-buttons').hidden = isOutbox === true;
  setText(byId('parked-count'), count(parked), parked > 0 ? 'bad' : 'muted');
  setText(byId('list'), listing ? 'Refresh messages' : 'Show messages');
  setText(byId('parked-note'), isOutbox ? noteOnRows(parked) : noteOn(parked, messages));
  setUsable(byId('list'), isLive);
  setUsable(byId('replay'), isLive && (parked > 0 || messages.length > 0));
  onPress(byId('list'), () =>
    announce('Listing parked messages', async () => [
      `Listed ${plural((await list(queue)).length, 'parked message')} of ${queue}.`,
      'good',
    ]),
  );
  onPress(byId('replay'), () => replay(queue));
  syncList(byId('messages'), [...messages.entries()], {
    template: 'message',
    keyOf: ([index, { id }]) => `${index} ${id}`,
    refuge: byId('list'),
    update: (row, [, message]) => updateRow(row, queue, message, isLive),
  });
  byId('parked-table').hidden = messages.length === 0;
}

function noteOn(parked, messages) {
  if (messages.length > 0)
    return `The oldest ${plural(messages.length, 'message')}, as listed ${ago(listing.at)}.`;
  return parked > 0 ? 'Showing them leaves them parked.' : 'Nothing is parked.';
}

function noteOnRows(parked) {
  if (parked === null) return 'Only a relay can count them.';
  return parked > 0
    ? 'They are in the table rpc_parked, each with its error. db.replayParked() sends them again.'
    : 'Nothing is parked.';
}

function updateRow(row, queue, message, isLive) {
  const { id, reason, error, failures, parkedAt, preview, bytes, replayable } = message;
  fill(row, {
    '.when': ago(parkedAt),
    '.badge': failures > 1 ? `${reason} ×${failures}` : reason,
    '.error': error ?? '–',
    code: preview,
  });
  row.querySelector('.when').title = parkedAt ?? '';
  row.querySelector('code').title = plural(bytes, 'byte');
  const button = row.querySelector('button');
  setText(button, replayable ? 'Replay' : 'Caller gone');
  button.setAttribute('aria-label', `${button.textContent}: message ${id}`);
  setUsable(button, isLive && replayable);
  onPress(button, () => replay(queue, id));
}

async function list(queue) {
  const messages = await post('parked', { queue });
  listing = { queue, messages, at: new Date().toISOString() };
  showParked(...shown);
  return messages;
}

function replay(queue, id) {
  return announce('Replaying', async () => {
    const { done, kept } = await post('replay', { queue, id });
    // The replay has happened, and must be reported even if the list cannot be renewed.
    if (listing?.queue === queue) await list(queue).catch(() => (listing = undefined));
    const left = kept > 0 ? ` Left ${plural(kept, 'call')} parked, whose callers have gone.` : '';
    return [
      `Replayed ${plural(done, 'message')} into ${queue}.${left}`,
      done > 0 && kept === 0 ? 'good' : 'warn',
    ];
  });
}
