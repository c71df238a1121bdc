import assert from 'node:assert/strict';
import { createHmac, randomBytes } from 'node:crypto';
import { inspect } from 'node:util';
import sinon from 'sinon';
import { connect } from 'amqp-remoting';
import { createLabProxy, exportLab } from '../contracts/lab.rpc.js';
import { brokerUrl } from '../support/broker.js';
import { breakableLink, frameLink, recordStates } from '../support/faults.js';
import { labService, open, recordingLogger, startLab } from '../support/lab.js';
import { needPrivateRabbitMq } from '../support/own-broker.js';
import { createRabbitNode } from '../support/rabbit-node.js';
import { failure, until } from '../support/waiting.js';

const secret = 's3cr3t-word';
const withLogin = (url, username, password) =>
  Object.assign(new URL(url), { username, password }).href;

async function absentBroker() {
  const link = await breakableLink();
  link.refuse();
  return link;
}

describe('waitForBroker', () => {
  it('waits for a broker that starts later, and says so', async () => {
    const [link, logger] = [await absentBroker(), recordingLogger()];
    const opening = open({ url: link.url, logger, waitForBroker: true });
    await until(() => logger.lines.length >= 3);
    link.refuse(false);
    assert.equal((await opening).state, 'connected');
    assert.match(logger.warnings(/./)[0].message, /Cannot connect to .* Waiting for it\./);
  });

  it('gives up after its time with the cause, even in the middle of an attempt', async () => {
    const [absent, silent] = [await absentBroker(), await breakableLink()];
    silent.stall();
    for (const [{ url }, waitMs, cause] of [
      // This cause is known only if the first attempt ends in time.
      [absent, 1500, /broke off/],
      [silent, 300, /no AMQP broker answered/],
      [{ url: () => new Promise(() => {}) }, 300, /url function gave no answer/],
    ]) {
      const opening = open({ url, waitForBroker: waitMs, connectTimeoutMs: 600_000 });
      const { message } = await failure(opening, 'unavailable');
      assert.match(message, cause);
      assert.match(message, new RegExp(`Gave up after ${waitMs} ms`));
    }
  });

  it('fails at once for a wrong password, vhost or option', async () => {
    const wrongVhost = Object.assign(new URL(brokerUrl()), { pathname: '/none' }).href;
    for (const url of [withLogin(brokerUrl(), 'guest', secret), wrongVhost]) {
      await failure(open({ url, waitForBroker: true }), 'permission_denied');
    }
    await assert.rejects(open({ waitForBroker: -1 }), /"waitForBroker" must be true, false or/);
    await assert.rejects(open({ refreshSecret: { everyMs: 5 } }), /"secret" must be a function/);
  });
});

describe('url as a function', () => {
  it('is asked before every attempt, so a process follows its broker', async () => {
    const [first, second] = [await breakableLink(), await breakableLink()];
    let current = first;
    const url = sinon.spy(async () => current.url);
    const { lab } = await startLab({}, { node: { url }, client: { url } });
    assert.equal(url.callCount, 3);
    current = second;
    await first.close();
    assert.equal(await lab.echo('moved'), 'moved');
    await until(() => second.connections === 3);
  });

  it('that fails or hangs is named, without the password, and is asked again while recovering', async () => {
    const failing = () => Promise.reject(new Error(`sealed: amqp://me:${secret}@host`));
    const error = await failure(connect({ url: failing }), 'unavailable');
    assert.match(error.message, /url function failed with Error: sealed/);
    assert.ok(!inspect(error).includes(secret));
    const hanging = open({ url: () => new Promise(() => {}), connectTimeoutMs: 50 });
    assert.match((await failure(hanging, 'unavailable')).message, /no answer within 50 ms/);
    await assert.rejects(open({ url: () => 7, waitForBroker: true }), /must return a URL/);

    const [link, logger] = [await breakableLink(), recordingLogger()];
    const url = sinon.stub().returns(link.url);
    url.onCall(1).callsFake(failing).onCall(2).returns(`http://me:${secret}@host`);
    const states = recordStates(await open({ url, logger }));
    link.cut();
    await until(() => states.at(-1) === 'connected');
    assert.deepEqual([url.callCount, logger.text().includes(secret)], [4, false]);
  });
});

describe('refreshSecret', () => {
  it('sends each new secret on every open connection, and outlasts a failure to get one', async () => {
    const updates = [];
    const link = await frameLink(brokerUrl(), (frame, each) => {
      if (frame.name === 'connection.update-secret')
        updates.push(`${each.name} ${frame.fields.newSecret}`);
      each.pass(frame);
    });
    const password = new URL(brokerUrl()).password || 'guest';
    const ask = sinon.stub().resolves(password);
    const refreshSecret = { everyMs: 20, secret: ask };
    const { lab, server, logger } = await startLab({}, { node: { url: link.url, refreshSecret } });
    ask.rejects(new Error('no token today'));
    await until(
      () => logger.lines.filter(({ message }) => /no token today/.test(message)).length > 2,
    );
    updates.length = 0;
    ask.resolves(password);
    await until(() =>
      ['calls', 'serving'].every((role) => updates.includes(`node (${role}) ${password}`)),
    );
    assert.equal(await lab.echo('x'), 'x');
    assert.deepEqual([server.state, logger.warnings(/./).length], ['connected', 1]);
  });

  describe('with OAuth 2 tokens', function () {
    this.timeout(120_000);
    const key = randomBytes(32);
    const lifeSeconds = 3;
    let node;

    function token() {
      const exp = Math.ceil(Date.now() / 1000) + lifeSeconds;
      const scope = ['configure', 'write', 'read'].map((access) => `rabbitmq.${access}:*/*`);
      const signed = [
        { alg: 'HS256', kid: 'key' },
        { sub: 'web', aud: ['rabbitmq'], exp, scope },
      ]
        .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
        .join('.');
      return `${signed}.${createHmac('sha256', key).update(signed).digest('base64url')}`;
    }
    const urlWith = (password, url = node.url) => withLogin(url, '', password);
    const untilExpired = (password) =>
      until(
        () =>
          open({ url: urlWith(password) }).then(
            (rpc) => rpc.close(),
            () => true,
          ),
        30_000,
      );

    before(async function () {
      needPrivateRabbitMq(this);
      node = await createRabbitNode({
        plugins: ['rabbitmq_auth_backend_oauth2'],
        config: [
          'auth_backends.1 = rabbit_auth_backend_oauth2',
          'auth_backends.2 = internal',
          'auth_oauth2.resource_server_id = rabbitmq',
        ],
      });
      await node.start();
      const jwk = `#{<<"kty">> => <<"oct">>, <<"alg">> => <<"HS256">>, <<"k">> => <<"${key.toString('base64url')}">>}`;
      const keys = `[{signing_keys, #{<<"key">> => {map, ${jwk}}}}]`;
      await node.ctl(
        'eval',
        `application:set_env(rabbitmq_auth_backend_oauth2, key_config, ${keys}).`,
      );
    });
    after(() => node?.close());

    it('keeps its connections past the life of the first, and reconnects with a new one', async () => {
      const [link, first] = [await breakableLink(node.url), token()];
      const options = {
        url: urlWith(first, link.url),
        refreshSecret: { everyMs: 500, secret: token },
      };
      const { lab, server, client, logger, queue } = await startLab(
        {},
        { node: options, client: options },
      );
      await lab.touch();
      const states = [recordStates(server), recordStates(client)];
      await untilExpired(first);
      // A new channel has no permissions cached, so this shows that the token was renewed.
      const later = await exportLab(server, labService(), { queue: `${queue}-later` });
      assert.equal(await createLabProxy(client, { queue: later.queue }).echo('renewed'), 'renewed');
      assert.deepEqual(states, [[], []]);
      link.cut();
      assert.equal(await lab.echo('reconnected'), 'reconnected');
      assert.doesNotMatch(logger.text(), /eyJ/);
    });

    it('is not needed with url as a function: a connection whose token expired is replaced', async () => {
      let last;
      const options = { url: () => urlWith((last = token())) };
      const { server, client, logger, queue } = await startLab(
        {},
        { node: options, client: options },
      );
      await untilExpired(last);
      const later = await exportLab(server, labService(), { queue: `${queue}-later` });
      assert.equal(await createLabProxy(client, { queue: later.queue }).echo('fresh'), 'fresh');
      assert.match(logger.text(), /token has expired.*refreshSecret/);
    });
  });
});
