import type { Method } from '../model.js';

/** How a report names those who use a method. */
export interface PeerWording {
  readonly noun: string;
  readonly oldSenders: string;
  readonly newSenders: string;
  /** Those that send without a stub. */
  readonly plainSenders: string;
  readonly deployFirst: string;
}

const calls: PeerWording = {
  noun: 'method',
  oldSenders: 'old callers',
  newSenders: 'new callers of old servers',
  plainSenders: 'plain clients',
  deployFirst: 'deploy servers first',
};

const peers: Record<Method['kind'], PeerWording> = {
  call: calls,
  stream: calls,
  oneway: { ...calls, oldSenders: 'old callers and stored one-way calls' },
  event: {
    noun: 'event',
    oldSenders: 'old publishers and stored events',
    newSenders: 'old subscribers of new publishers',
    plainSenders: 'plain publishers',
    deployFirst: 'deploy subscribers first',
  },
  query: {
    noun: 'query',
    oldSenders: 'old askers',
    newSenders: 'new askers of old responders',
    plainSenders: 'plain askers',
    deployFirst: 'deploy responders first',
  },
};

export function peersOf({ kind }: Method): PeerWording {
  return peers[kind];
}
