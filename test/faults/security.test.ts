import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { currentCall, listen, RpcError, withOptions } from 'amqp-remoting';
import { createFeedProxy, exportFeed } from '../contracts/feed.rpc.js';
import { createVaultProxy } from '../contracts/vault.rpc.js';
import { bareChannel, bareClient } from '../support/bare.js';
import { snippets } from '../support/docs.js';
import { breakableLink, heldHandler } from '../support/faults.js';
import { feedService, readAll, serveFeed, ticks } from '../support/feed.js';
import { open, startLab } from '../support/lab.js';
import { needPrivateRabbitMq } from '../support/own-broker.js';
import { createRabbitNode, freePort } from '../support/rabbit-node.js';
import { loader, rowSource, serveVault } from '../support/vault.js';
import { failure, until } from '../support/waiting.js';

function makeCertificates(cwd) {
  const issue = (name, subject, ...more) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];
    const files = ['-keyout', `${name}.key`, '-out', `${name}.pem`];
    const args = [
      'req',
      '-x509',
      '-days',
      '2',
      '-subj',
      `/CN=${subject}`,
      ...key,
      ...files,
      ...more,
    ];
    execFileSync('openssl', args, { cwd, stdio: 'pipe' });
  };
  const signed = ['-CA', 'ca.pem', '-CAkey', 'ca.key', '-addext', 'basicConstraints=CA:FALSE'];
  issue('ca', 'Test CA');
  issue('broker', 'localhost', ...signed, '-addext', 'subjectAltName=DNS:localhost');
  issue('client', 'guest', ...signed);
}

describe('on a private RabbitMQ node', function () {
  this.timeout(120_000);
  let node, folder, tlsPort;
  const file = (name) => join(folder, name);
  const read = (name) => readFileSync(file(name));
  const as = (user) => ({ name: user, url: node.url.replace('//', `//${user}:p%C3%A4ss@`) });

  before(async function () {
    needPrivateRabbitMq(this);
    makeCertificates((folder = mkdtempSync(join(tmpdir(), 'amqp-remoting-tls-'))));
    tlsPort = await freePort();
    node = await createRabbitNode({
      plugins: ['rabbitmq_auth_mechanism_ssl'],
      config: [
        `listeners.ssl.1 = 127.0.0.1:${tlsPort}`,
        `ssl_options.cacertfile = ${file('ca.pem')}`,
        `ssl_options.certfile = ${file('broker.pem')}`,
        `ssl_options.keyfile = ${file('broker.key')}`,
        'ssl_options.verify = verify_peer',
        'ssl_options.fail_if_no_peer_cert = true',
        'ssl_cert_login_from = common_name',
        'auth_mechanisms.1 = PLAIN',
        'auth_mechanisms.2 = EXTERNAL',
        'max_message_size = 100000',
      ],
    });
    await node.start();
  });

  after(async () => {
    await node?.close();
    if (folder) rmSync(folder, { recursive: true });
  });

  describe('amqps', () => {
    const url = (rest = '') => `amqps://localhost:${tlsPort}${rest}`;
    const tls = () => ({ ca: read('ca.pem'), cert: read('client.pem'), key: read('client.key') });
    const whoCalls = { echo: () => String(currentCall().userId) };

    it('trusts a private CA and shows a client certificate, from options or from the URL', async () => {
      const files = `?cacertfile=${file('ca.pem')}&certfile=${file('client.pem')}&keyfile=${file('client.key')}`;
      const { lab } = await startLab(whoCalls, {
        node: { url: url(), tls: tls() },
        client: { url: url(files) },
      });
      assert.equal(await lab.echo(''), 'guest');
    });

    it('logs in by the certificate alone', async () => {
      const external = url('?auth_mechanism=external');
      const { lab } = await startLab(whoCalls, {
        node: { url: external, tls: tls() },
        client: { url: external.replace('//', '//guest@'), tls: tls() },
      });
      assert.equal(await lab.echo(''), 'guest');
    });

    it('names what is wrong', async () => {
      const cause = async (options) => (await failure(open(options), 'unavailable')).message;
      assert.match(await cause({ url: url() }), /tls\.ca/);
      assert.match(await cause({ url: url(), tls: { ca: tls().ca } }), /client certificate/);
      assert.match(
        await cause({ url: url(), tls: { ...tls(), servername: 'other' } }),
        /tls\.servername/,
      );
      assert.match(await cause({ url: url(), tls: { ...tls(), key: read('ca.key') } }), /tls\.key/);
      assert.match(await cause({ url: url().replace('amqps', 'amqp') }), /broker's amqp port/);
      assert.match(await cause({ url: node.url.replace('amqp', 'amqps') }), /broker's amqps port/);
      await assert.rejects(open({ url: node.url, tls: tls() }), /must start with amqps/);
      await assert.rejects(open({ url: url(), tls: { ca: file('ca.pem') } }), /not its path/);
      await assert.rejects(open({ url: url('?keyfile=/no/such') }), /keyfile cannot be read/);
    });
  });

  describe("the security page's permissions", () => {
    const queue = 'Orders';

    before(async () => {
      for (const user of ['web', 'orders', 'mute']) await node.ctl('add_user', user, 'päss');
      const recipe = snippets('docs/security.md')['permissions.sh'].replaceAll('\\\n', '');
      for (const [, command] of recipe.matchAll(/^rabbitmqctl (.*)$/gm)) {
        await node.ctl(...command.split(/\s+/).map((word) => word.replace(/^'|'$/g, '')));
      }
      await node.ctl('set_permissions', 'mute', '.*', '^(?!amq\\.default$)', '.*');
    });

    beforeEach(async () => (await bareChannel(node.url)).deleteQueue(queue));

    for (const queueType of ['classic', 'quorum']) {
      it(`let a client call, cancel and stream from a server, on a ${queueType} queue`, async () => {
        const { handler, runs, started } = heldHandler();
        await serveFeed({ charge: handler }, { queue, queueType, node: as('orders') });
        const feed = createFeedProxy(await open(as('web')), { queue });
        assert.deepEqual(await readAll(feed.ticks(100)), { items: ticks(100) });
        const controller = new AbortController();
        const call = withOptions(feed, { signal: controller.signal }).charge('c');
        await started();
        controller.abort();
        await failure(call, 'cancelled');
        await until(() => runs[0].signal.aborted);
      });
    }

    it('let a client upload, by a way that other clients cannot read', async () => {
      const { runs, load } = loader();
      await serveVault({ load }, { queue, node: as('orders') });
      const vault = createVaultProxy(await open(as('web')), { queue });
      const nodes = await node.ctl('list_queues', 'name');
      const channel = await bareChannel(node.url);
      const { queue: tap } = await channel.assertQueue('', { exclusive: true });
      for (const [key] of nodes.matchAll(/^rpc\.node\.\S+/gm))
        await channel.bindQueue(tap, 'rpc.control', key);
      const seen = [];
      await channel.consume(tap, ({ content }) => seen.push(String(content)), { noAck: true });
      assert.equal(await vault.load(rowSource(100, () => ({ text: 'secret' }))), 100);
      assert.equal(runs[0].call.userId, 'web');
      await until(() => seen.length > 0);
      assert.doesNotMatch(seen.join(), /secret/);
    });

    it('let a client do nothing else', async () => {
      const { logger } = await serveFeed({}, { queue, node: as('orders') });
      assert.deepEqual(logger.lines, [], 'the server has all that it asks for');
      await (await bareChannel(node.url)).assertQueue('rpc.reply.other.1', { expires: 60_000 });
      const own = 'rpc.reply.web.1';
      for (const attempt of [
        (channel) => channel.consume(queue, () => {}),
        (channel) => channel.deleteQueue(queue),
        (channel) => channel.deleteExchange('rpc'),
        (channel) => channel.publish('rpc.admin', '', Buffer.of()) && channel.prefetch(1),
        (channel) => channel.consume('rpc.reply.other.1', () => {}),
        (channel) => channel.assertQueue(own).then(() => channel.bindQueue(own, 'rpc', queue)),
        (channel) => channel.sendToQueue('rpc.reply.other.1', Buffer.of()) && channel.prefetch(1),
      ]) {
        // amqplib reads a password's escapes as Latin-1, so it gets the parts.
        const login = {
          hostname: '127.0.0.1',
          port: new URL(node.url).port,
          username: 'web',
          password: 'päss',
        };
        await assert.rejects(attempt(await bareChannel(login)), { code: 403 });
      }
      await failure(
        exportFeed(await open(as('web')), feedService(), { queue }),
        'permission_denied',
      );
    });

    it('let an interceptor authorise on the user that the broker verified', async () => {
      const onlyWeb = (call, next) => {
        if (call.userId !== 'web') throw new RpcError('permission_denied', 'Only web may call.');
        return next();
      };
      await serveFeed({}, { queue, node: as('orders'), interceptors: [onlyWeb] });
      assert.equal(await createFeedProxy(await open(as('web')), { queue }).ping(), 'pong');
      const impostor = await open({ url: node.url, name: 'web' });
      await failure(createFeedProxy(impostor, { queue }).ping(), 'permission_denied');

      const { ask, send, channel } = await bareClient(queue, node.url);
      const request = { jsonrpc: '2.0', id: 1, method: 'ping' };
      assert.equal((await ask(request)).error.data.code, 'permission_denied');
      send(request, { userId: 'web' });
      await assert.rejects(channel.checkQueue(queue), { code: 406 });
    });

    it('give a retry that another user wrote no identity, neither the claimed one nor its own', async () => {
      const [inbox, users] = ['Orders.inbox', []];
      await listen(await open({ url: node.url }), { queue: inbox }, ({ properties }) =>
        users.push(properties.userId),
      );
      const asOrders = await bareChannel({
        hostname: '127.0.0.1',
        port: new URL(node.url).port,
        username: 'orders',
        password: 'päss',
      });
      asOrders.sendToQueue(`${inbox}.retry`, Buffer.of(), {
        userId: 'orders',
        headers: { 'rpc-version': 1, 'rpc-user': 'web' },
      });
      await until(() => users.length > 0);
      assert.deepEqual(users, [undefined]);
    });

    it('are those of the URL in use, after a failover to one with another user', async () => {
      const link = await breakableLink(as('web').url);
      await serveFeed({ ping: () => currentCall().userId }, { queue, node: as('orders') });
      const feed = createFeedProxy(await open({ name: 'web', url: [link.url, node.url] }), {
        queue,
      });
      assert.equal(await feed.ping(), 'web');
      link.stall();
      const call = feed.ping();
      await link.close();
      assert.equal(await call, 'guest');
    });

    it('are named at once by a caller that lacks them', async () => {
      const misnamed = await open({ ...as('web'), name: 'other' });
      const error = await failure(createFeedProxy(misnamed, { queue }).ping(), 'permission_denied');
      assert.match(error.message, /access to queue 'rpc\.reply\.other/);
    });

    it('are named by a node that may not reply, which stops taking calls', async () => {
      const { handler, runs, release } = heldHandler();
      release();
      const { queue, logger } = await serveFeed(
        { ping: () => handler('pong') },
        { node: as('mute') },
      );
      const call = createFeedProxy(await open({ url: node.url }), { queue }).ping();
      await until(
        () => logger.lines.filter(({ message }) => /amq\.default/.test(message)).length >= 4,
      );
      assert.equal(runs.length, 1);
      await node.ctl('set_permissions', 'mute', '.*', '.*', '.*');
      assert.equal(await call, 'pong');
    });
  });

  it("fails only the calls that exceed the broker's own size limit", async () => {
    const big = 'x'.repeat(200_000);
    const { lab } = await startLab(
      { work: () => big },
      { node: { url: node.url }, client: { url: node.url } },
    );
    const [request, , other] = await Promise.all([
      failure(lab.echo(big), 'too_large'),
      failure(lab.work(''), 'too_large'),
      lab.echo('small'),
    ]);
    assert.deepEqual([request.mayHaveRun, other], [false, 'small']);
    assert.match((await failure(lab.echo(big), 'too_large')).message, /limit of 100000 bytes/);
  });
});
