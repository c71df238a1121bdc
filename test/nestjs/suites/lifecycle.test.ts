import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Controller, Get, Global, Inject, UseGuards } from '@nestjs/common';
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { createAdminHandler } from 'amqp-remoting/admin';
import {
  Exported,
  getRpcToken,
  InjectProxy,
  RemotingHealthIndicator,
  RemotingModule,
} from 'amqp-remoting/nestjs';
import {
  createShopProxy,
  createDepotProxy,
  exportShop,
  exportDepot,
} from './contracts/shop.rpc.js';
import { failure, gate, moduleOf, until, useApps } from './support/apps.js';

describe('the life of an application', () => {
  const apps = useApps();

  /** One provider in the root module, one in a feature and one in a global module. */
  function everywhere(hooks, { providers = [], imports = [], ...metadata }) {
    const provider = () => ({ provide: Symbol(), useValue: { ...hooks } });
    const global = moduleOf({ providers: [provider()] });
    Global()(global);
    return {
      ...metadata,
      providers: [provider(), ...providers],
      imports: [global, moduleOf({ providers: [provider()] }), ...imports],
    };
  }

  it('takes no call until every provider has started', async () => {
    const listenersSeen = [];
    @Exported(exportShop)
    class Service {
      echo() {}
    }
    let rpc;
    const look = () => void listenersSeen.push(rpc.listeners.size);
    const hooks = { onModuleInit: look, onApplicationBootstrap: look };
    const setUp = (app) => (rpc = app.get(getRpcToken()));
    await apps.start(everywhere(hooks, { providers: [Service], setUp }));
    assert.deepEqual(listenersSeen, [0, 0, 0, 0, 0, 0]);
    assert.equal(rpc.listeners.get('Shop').state, 'running');
    assert.equal(apps.logged('log').includes('Service serves Shop.'), true);
  });

  it('drains handlers before any provider is destroyed, and lets both make calls', async () => {
    const seen = [];
    const [entered, released] = [gate(), gate()];
    const { rpc, shop } = await apps.outsider();
    await exportDepot(rpc, { level: () => 5 });
    @Exported(exportShop)
    class Service {
      constructor(@InjectProxy(createDepotProxy) readonly depot) {}
      async echo() {
        entered.open();
        await released.opened;
        seen.push(`handler got ${await this.depot.level('')}`);
        return 'done';
      }
      async beforeApplicationShutdown() {
        seen.push(`hook got ${await this.depot.level('')}`);
      }
    }
    const relay = await apps.relay();
    const { app, close } = await apps.start(
      everywhere(
        { onModuleDestroy: () => seen.push('destroyed') },
        {
          remoting: { url: relay.url, closeTimeoutMs: 45_000 },
          providers: [Service],
          imports: [RemotingModule.forProxies([createDepotProxy])],
        },
      ),
    );
    const own = app.get(getRpcToken());
    const answer = shop.echo('');
    await entered.opened;
    const closing = close();
    await until(() => own.listeners.get('Shop').state === 'closing');
    assert.deepEqual(await app.get(RemotingHealthIndicator).isHealthy(), {
      rpc: { status: 'down', state: 'closing' },
    });
    released.open();
    assert.equal(await answer, 'done');
    await closing;
    assert.deepEqual(seen, ['handler got 5', 'destroyed', 'destroyed', 'destroyed', 'hook got 5']);
    assert.equal(own.state, 'closed');
    await until(() => relay.open.size === 0);
  });

  it('gives up on a handler after closeTimeoutMs', async () => {
    const entered = gate();
    @Exported(exportShop)
    class Service {
      remind() {
        entered.open();
        return new Promise(() => {});
      }
    }
    const remoting = { closeTimeoutMs: 200 };
    const { shop, close } = await apps.serve({ remoting, providers: [Service] });
    await shop.remind('');
    await entered.opened;
    await close();
    assert.match(apps.logged('warn').join(), /ran out of time to close/);
  });

  for (const platform of ['express', 'fastify']) {
    const gateway = (entered, released) => {
      @Controller()
      class Gateway {
        constructor(@InjectProxy(createShopProxy) readonly shop) {}
        @Get()
        async late() {
          entered.open();
          await released.opened;
          return this.shop.echo('late');
        }
      }
      const imports = [RemotingModule.forProxies([createShopProxy])];
      return { platform, imports, controllers: [Gateway], remoting: { closeTimeoutMs: 45_000 } };
    };

    it(`lets a request in flight on ${platform} call another process`, async () => {
      const [entered, released] = [gate(), gate()];
      await exportShop((await apps.outsider()).rpc, { echo: (text) => text });
      const { app, get, close } = await apps.start(gateway(entered, released));
      const response = get('/');
      await entered.opened;
      const closing = close();
      await until(() => !app.getHttpServer().listening);
      released.open();
      assert.equal(await (await response).text(), 'late');
      await closing;
    });

    it(`lets a request in flight on ${platform} call a service of its own process`, async () => {
      const [entered, released] = [gate(), gate()];
      @Exported(exportShop)
      class Service {
        state = 'alive';
        echo() {
          return this.state;
        }
        onModuleDestroy() {
          this.state = 'destroyed';
        }
      }
      const metadata = { ...gateway(entered, released), providers: [Service] };
      const { app, get, close } = await apps.start(metadata);
      const { listeners } = app.get(getRpcToken());
      const response = get('/');
      await entered.opened;
      const closing = close();
      await until(() => listeners.get('Shop')?.state !== 'running');
      released.open();
      assert.equal(await (await response).text(), 'alive');
      await closing;
    });
  }

  it('tells Terminus what /health/ready says', async () => {
    @Controller()
    class Health {
      constructor(
        readonly health: HealthCheckService,
        readonly remoting: RemotingHealthIndicator,
      ) {}
      @Get('health')
      check() {
        return this.health.check([() => this.remoting.isHealthy('broker')]);
      }
    }
    const relay = await apps.relay();
    const { get } = await apps.start({
      remoting: { url: relay.url },
      imports: [TerminusModule],
      controllers: [Health],
      setUp: (app) => app.use(createAdminHandler(app.get(getRpcToken()), { token: 't' })),
    });
    const says = async (status, broker) => {
      await until(async () => (await get('/health/ready')).status === status);
      const response = await get('/health');
      assert.equal(response.status, status);
      assert.deepEqual((await response.json()).details, { broker });
    };
    await says(200, { status: 'up', state: 'connected' });
    relay.isCut = true;
    for (const socket of relay.open) socket.destroy();
    await says(503, { status: 'down', state: 'reconnecting' });
    assert.match(apps.logged('warn').join(), /Reconnecting/);
    relay.isCut = false;
    await says(200, { status: 'up', state: 'connected' });
  });

  it('may mix the two builds of the entry, and two installed copies', async () => {
    const load = createRequire(join(process.cwd(), 'index.js'));
    const builds = [
      load('./node_modules/amqp-remoting/dist/runtime/nestjs/index.js'),
      load('amqp-remoting/nestjs'),
      load('amqp-remoting-again/nestjs'),
    ];
    assert.equal(new Set(builds.map((build) => build.RemotingModule)).size, 3);
    for (const [index, root] of builds.entries()) {
      const [one, other] = [builds[(index + 1) % 3], builds[(index + 2) % 3]];
      @one.Exported(exportShop)
      class Service {
        constructor(
          @one.InjectProxy(createShopProxy, 'named') readonly shop,
          @other.InjectRpc() readonly rpc,
          @Inject(other.RemotingHealthIndicator) readonly health,
        ) {}
        @UseGuards({ canActivate: (context) => context.switchToRpc().getData()[0] === 'a' })
        echo(text) {
          return text;
        }
      }
      const { app, close } = await apps.start({
        remoting: false,
        providers: [Service],
        imports: [
          root.RemotingModule.forRoot(apps.options()),
          other.RemotingModule.forProxies([{ proxy: createShopProxy, name: 'named' }]),
        ],
      });
      const { shop, rpc, health } = app.get(Service);
      assert.equal(await shop.echo('a'), 'a');
      await failure(shop.echo('b'), 'permission_denied');
      assert.deepEqual(await health.isHealthy(), { rpc: { status: 'up', state: rpc.state } });
      await close();
    }
  });
});
