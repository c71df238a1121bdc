import { setImmediate as nextTurn } from 'node:timers/promises';

/** The frame's own channel, or else those that stand by while it opens or closes. */
const victims = (link, { channel }) =>
  link.channels.includes(channel) ? [channel] : link.channels;

const closeChannels = (code, text) => (link, frame, queue) => {
  for (const channel of victims(link, frame)) link.closeChannel(channel, code, text(queue));
};

/** By kind, then by variant. The texts are those of faults that pass. */
export const faults = {
  cut: {
    fin: (link) => link.cut(),
    reset: (link) => link.cut({ reset: true }),
  },
  // amqplib emits an error for 541, and none for 320.
  'connection.close': {
    320: (link) =>
      link.closeConnection(320, 'CONNECTION_FORCED - broker forced connection closure'),
    541: (link) => link.closeConnection(541, 'INTERNAL_ERROR'),
  },
  'channel.close': {
    404: closeChannels(
      404,
      (queue) =>
        `NOT_FOUND - home node 'rabbit@b' of durable queue '${queue}' in vhost '/' is down or inaccessible`,
    ),
    406: closeChannels(
      406,
      () =>
        'PRECONDITION_FAILED - delivery acknowledgement on channel 1 timed out. Timeout value used: 1800000 ms',
    ),
  },
};

/** What starts the recovery of each phase but `start`. It hits every connection, so all recover. */
export const firstFaults = {
  'after-cut': faults.cut.fin,
  'after-channel.close': (link) => faults['channel.close'][406](link, {}),
};

export const timings = {
  /** The frame's receiver reads it and reacts, but nothing more gets through before the fault. */
  async alone(link, strike) {
    const release = link.hold();
    // Loopback delivers at once, so a receiver in this process has read it after a turn or two.
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    strike();
    release();
  },
  'same-read': async (link, strike) => strike(),
};
