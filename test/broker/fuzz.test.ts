import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { drain, send } from './client.js';
import { channelOn, ownBroker } from './own-broker.js';
import {
  bytes,
  contentHeader,
  declareExclusive,
  frame,
  long,
  method,
  opening,
  publishTo,
  rawSocket,
  short,
  shortString,
  sized,
} from './raw.js';

const seed = 20_240_901;
const table = sized(
  shortString('CC'),
  'A',
  sized('S', sized('q')),
  shortString('n'),
  'F',
  sized(shortString('i'), 'I', long(1)),
);
const queueArguments = sized(
  shortString('x-message-ttl'),
  'I',
  long(60_000),
  shortString('x-dead-letter-exchange'),
  'S',
  sized('x'),
);
const work = [
  method(1, 85, 10, 0),
  declareExclusive('q'),
  method(1, 50, 10, short(0), shortString('ttl'), 0b100, queueArguments),
  method(1, 40, 10, short(0), shortString('x'), shortString('topic'), 0b100, sized()),
  method(1, 50, 20, short(0), shortString('q'), shortString('x'), shortString('#'), 0, sized()),
  method(1, 60, 10, long(0), short(5), 0),
  method(1, 60, 20, short(0), shortString('ttl'), shortString('c'), 0, sized()),
  publishTo('ttl', 1),
  contentHeader(4, bytes(short(0x2100), table, shortString('5000'))),
  frame(3, 1, 'body'),
  method(1, 60, 120, long(0), long(1), 0),
  method(1, 60, 70, short(0), shortString('q'), 0),
  method(1, 60, 80, long(0), long(2), 1),
  method(1, 60, 30, shortString('c'), 0),
  method(1, 20, 40, short(200), shortString(''), long(0)),
  method(0, 10, 50, short(200), shortString(''), long(0)),
];

describe('The embedded broker: junk on the wire', () => {
  let broker, bystander, session;
  beforeEach(async () => {
    broker = await ownBroker();
    bystander = await channelOn(broker);
    await bystander.assertQueue('bystander');
    session = [...opening(broker.url), ...work];
  });

  async function fuzz(numRuns, property) {
    await fc.assert(property, { seed, numRuns });
    const newcomer = await channelOn(broker);
    await send(newcomer, 'bystander', ['alive']);
    assert.deepEqual(await drain(bystander, 'bystander'), ['alive']);
  }

  /** Sends the bytes and hangs up, since a cut frame would rightly be waited for. */
  async function play(input) {
    const client = await rawSocket(broker.url);
    client.socket.end(input);
    await client.closed;
    // That is how the broker reports a bug of its own.
    assert.ok(!client.frames.some(({ payload }) => payload.includes('embedded broker: ')));
  }

  it('serves the session that the others spoil, even a byte at a time', async () => {
    const client = await rawSocket(broker.url);
    for (const byte of bytes(...session)) {
      client.send(byte);
      await nextTurn();
    }
    await client.closed;
    assert.deepEqual(
      client.frames.slice(-3).map(({ id }) => id),
      ['60.31', '20.41', '10.51'],
    );
  });

  it('closes a connection that sends junk, at any stage', () =>
    fuzz(
      200,
      fc.asyncProperty(
        fc.nat(session.length - 1),
        fc.uint8Array({ minLength: 8, maxLength: 200 }),
        async (stage, junk) => {
          const client = await rawSocket(broker.url);
          // The padding completes any frame that the junk happens to begin.
          client.send(...session.slice(0, stage), junk, Buffer.alloc(8200));
          await client.closed;
          assert.ok(!client.frames.some(({ id }) => id === '10.51'));
        },
      ),
    ));

  it('survives sessions with changed bytes', () =>
    fuzz(
      600,
      fc.asyncProperty(
        fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(255)), { minLength: 1, maxLength: 3 }),
        (changes) => {
          const input = bytes(...session);
          for (const [offset, value] of changes) input[offset % input.length] = value;
          return play(input);
        },
      ),
    ));

  it('survives valid frames in any order, cut anywhere', () =>
    fuzz(
      200,
      fc.asyncProperty(
        fc.nat(work.length - 2),
        fc.array(fc.constantFrom(...session.slice(1))),
        fc.nat(20),
        (stage, frames, cut) => {
          const input = bytes(...opening(broker.url), ...work.slice(0, stage), ...frames);
          return play(input.subarray(0, input.length - cut));
        },
      ),
    ));
});
