import assert from 'node:assert/strict';
import { connect } from 'amqp-remoting';
import { tester, useBrokers } from 'amqp-remoting/testing';
import { queueExists } from '../support/bare.js';
import { failure, rejection } from '../support/waiting.js';

describe('useBrokers', () => {
  describe('in a suite', () => {
    const { east, west } = useBrokers('east', 'west');
    const { locked } = useBrokers({ locked: { username: 'ada', password: 'p@ss/word' } });
    const tooEarly = rejection(new Promise((resolve) => resolve(east.url)));
    const urls = [];

    it('runs a separate broker for each name', async () => {
      await tester(east.url).queue('only-east').ready();
      assert.equal(await queueExists('only-east', east.url), true);
      assert.equal(await queueExists('only-east', west.url), false);
    });

    it('passes options and controls through', async () => {
      assert.equal(new URL(locked.url).username, 'ada');
      await tester(locked.url).queue('gone').ready();
      await locked.restart({ wipe: true });
      assert.equal(await queueExists('gone', locked.url), false);
    });

    it('says so when a broker is used too early', async () => {
      assert.match((await tooEarly).message, /"east" is not running/);
    });

    before(() => urls.push(east.url, west.url, locked.url));
    after('has stopped them all by then', () => failure(connect({ url: urls }), 'unavailable'));
  });
});
