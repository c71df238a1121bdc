import assert from 'node:assert/strict';
import { Controller, Get, Inject, Injectable, Scope, UseGuards } from '@nestjs/common';
import { ContextIdFactory, ModuleRef, NestFactory, REQUEST } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { currentCall, queryFor, respondTo, withOptions } from 'amqp-remoting';
import {
  Exported,
  getProxyToken,
  getRpcToken,
  InjectProxy,
  InjectRpc,
  RemotingModule,
  Subscribed,
} from 'amqp-remoting/nestjs';
import { fakeProxy } from 'amqp-remoting/testing';
import {
  createSalesEventsPublisher,
  createShopProxy,
  createDepotProxy,
  exportShop,
  exportDepot,
  subscribeSalesEvents,
} from './contracts/shop.rpc.js';
import { collect, failure, moduleOf, until, useApps } from './support/apps.js';

const line = { sku: 'tea', quantity: 1 };

describe('serving', () => {
  const apps = useApps();

  it('serves calls, streams, one-way calls and events with one provider', async () => {
    const seen = [];
    class Base {
      echo(text) {
        return `${this.prefix}${text}`;
      }
    }
    @Injectable()
    @Exported(exportShop, { concurrency: 3 })
    @Exported(exportDepot)
    @Subscribed(subscribeSalesEvents, { group: 'mail' })
    class Everything extends Base {
      constructor(@Inject('prefix') readonly prefix) {
        super();
      }
      level = (sku) => sku.length;
      async *count(upTo) {
        for (let n = 1; n <= upTo; n++) yield n;
      }
      remind(...args) {
        seen.push([currentCall().method, ...args]);
      }
      ordered(line) {
        seen.push([currentCall().method, line]);
      }
    }
    const providers = [Everything, { provide: 'prefix', useValue: '> ' }];
    const { rpc, shop, events } = await apps.serve({ providers });

    assert.equal(await shop.echo('hi'), '> hi');
    assert.equal(await createDepotProxy(rpc).level('tea'), 3);
    assert.deepEqual(await collect(shop.count(3)), [1, 2, 3]);
    await shop.remind('soon');
    await until(() => seen.length === 1);
    await events.ordered(line);
    await until(() => seen.length === 2);
    assert.deepEqual(seen, [
      ['remind', 'soon'],
      ['ordered', line],
    ]);
    await failure(shop.find(), 'unimplemented');
  });

  describe('with the guard of', () => {
    @Injectable()
    class KeyGuard {
      constructor(@Inject('key') readonly key) {}
      canActivate(context) {
        return context.switchToRpc().getContext().headers.key === this.key;
      }
    }
    @Exported(exportShop)
    class Guarded {
      @UseGuards(KeyGuard)
      echo(text) {
        return text;
      }
    }
    class Heir extends Guarded {}
    class Bound extends Guarded {
      echo = this.echo.bind(this);
    }
    @Controller()
    class GuardedController extends Guarded {}
    const make = () => new Guarded();
    const ways = {
      'a class': { providers: [Guarded] },
      'a subclass': { providers: [Heir] },
      'a method bound in the constructor': { providers: [Bound] },
      'a controller': { controllers: [GuardedController] },
      useClass: { providers: [{ provide: 'shop', useClass: Guarded }] },
      useFactory: { providers: [{ provide: 'shop', useFactory: make }] },
      useValue: { providers: [{ provide: 'shop', useValue: make() }] },
      'a stand-in under its token': {
        providers: [{ provide: Guarded, useValue: { echo: (text) => text } }],
      },
      'a request-scoped factory': {
        providers: [{ provide: Guarded, useFactory: make, scope: Scope.REQUEST }],
      },
      'a provider with aliases': {
        providers: [
          { provide: 'passed on', useFactory: (shop) => shop, inject: [Guarded] },
          { provide: 'alias', useExisting: Guarded },
          Guarded,
        ],
      },
    };
    for (const [way, { providers = [], controllers }] of Object.entries(ways)) {
      it(way, async () => {
        const key = { provide: 'key', useValue: 'k' };
        const feature = moduleOf({ providers: [...providers, key], controllers });
        const { app, shop } = await apps.serve({ imports: [feature] });
        assert.deepEqual([...app.get(getRpcToken()).listeners.keys()], ['Shop']);
        await failure(shop.echo('x'), 'permission_denied');
        assert.equal(await withOptions(shop, { headers: { key: 'k' } }).echo('x'), 'x');
      });
    }
  });

  it('applies the guards of whichever class a request-scoped factory makes', async () => {
    const refusing = { canActivate: () => false };
    @Exported(exportShop)
    class Base {
      echo(text) {
        return text;
      }
    }
    @UseGuards(refusing)
    class Locked extends Base {}
    class LockedMethod extends Base {
      @UseGuards(refusing)
      echo() {
        return 'ran';
      }
    }
    class Stranger {
      @UseGuards(refusing)
      echo() {
        return 'ran';
      }
    }
    const classes = { Base, Locked, LockedMethod, Stranger };
    const useFactory = ({ args }) => new classes[args[0]]();
    const provider = { provide: Base, scope: Scope.REQUEST, inject: [REQUEST], useFactory };
    const { shop } = await apps.serve({ providers: [provider] });
    for (const name of ['Locked', 'LockedMethod', 'Stranger']) {
      await failure(shop.echo(name), 'permission_denied');
      assert.equal(await shop.echo('Base'), 'Base');
    }
  });

  it('warns of guards on a provider that is exported by hand', async () => {
    class ByHand {
      @UseGuards({ canActivate: () => false })
      echo(text) {
        return text;
      }
    }
    const rpc = (await apps.start({})).app.get(getRpcToken());
    await exportShop(rpc, { echo: String });
    assert.doesNotMatch(apps.logged('warn').join(), /guards/);
    await exportShop(rpc, new ByHand());
    assert.match(apps.logged('warn').join(), /guards.* do not run here.*@Exported/);
  });

  it('lets a subclass export its contract under another queue', async () => {
    @Exported(exportShop)
    class Base {
      echo() {
        return 'base';
      }
    }
    @Exported(exportShop, { queue: 'Shop.eu' })
    class Europe extends Base {}
    const { app } = await apps.start({ providers: [Europe] });
    assert.deepEqual([...app.get(getRpcToken()).listeners.keys()], ['Shop.eu']);
  });

  it("runs a listener's own interceptors outside Nest's, with the arguments", async () => {
    const seen = [];
    const spy = async (call, next) => {
      const result = await next({ args: [`${call.args[0]}!`] });
      seen.push(call.args);
      return result;
    };
    @Exported(exportShop, { interceptors: [spy] })
    class Service {
      echo(text) {
        return text;
      }
    }
    const { shop } = await apps.serve({ providers: [Service] });
    assert.equal(await shop.echo('a'), 'a!');
    assert.deepEqual(seen, [['a!']]);
  });

  it('makes request-scoped providers for each call, with the call as REQUEST', async () => {
    let made = 0;
    @Injectable({ scope: Scope.REQUEST })
    class Tenant {
      number = ++made;
      constructor(@Inject(REQUEST) readonly call) {}
    }
    @Injectable()
    class Stamp {
      constructor(readonly tenant: Tenant) {}
      canActivate() {
        this.tenant.stamp = this.tenant.call.headers.tenant;
        return true;
      }
    }
    @Injectable()
    @Exported(exportShop)
    @UseGuards(Stamp)
    class Service {
      constructor(
        readonly tenant: Tenant,
        readonly moduleRef: ModuleRef,
      ) {}
      async echo() {
        const scope = ContextIdFactory.getByRequest(this.tenant.call);
        assert.equal(await this.moduleRef.resolve(Tenant, scope), this.tenant);
        return this.tenant.stamp;
      }
      *count() {
        yield this.tenant.number;
      }
    }
    const { shop } = await apps.serve({ providers: [Service, Tenant] });
    const tenants = Array.from({ length: 20 }, (_, n) => `t${n}`);
    const calls = tenants.map((tenant) => withOptions(shop, { headers: { tenant } }).echo(''));
    assert.deepEqual(await Promise.all(calls), tenants);
    assert.deepEqual(await collect(shop.count(0)), [21]);
  });

  it('keeps durable providers for each tenant', async () => {
    const trees = new Map();
    ContextIdFactory.apply({
      attach(contextId, { headers: { tenant } }) {
        if (!trees.has(tenant)) trees.set(tenant, ContextIdFactory.create());
        const resolve = ({ isTreeDurable }) => (isTreeDurable ? trees.get(tenant) : contextId);
        return { resolve, payload: { tenant } };
      },
    });
    apps.afterTest(() => ContextIdFactory.apply(undefined));
    @Injectable({ scope: Scope.REQUEST, durable: true })
    @Exported(exportShop)
    class Service {
      calls = 0;
      constructor(@Inject(REQUEST) readonly payload) {}
      echo() {
        return `${this.payload.tenant}${++this.calls}`;
      }
    }
    const { shop } = await apps.serve({ providers: [Service] });
    const answers = [];
    for (const tenant of 'aba') {
      answers.push(await withOptions(shop, { headers: { tenant } }).echo(''));
    }
    assert.deepEqual(answers, ['a1', 'b1', 'a2']);
  });

  it('serves from an application context, with options from a factory or a class', async () => {
    @Exported(exportShop)
    class Service {
      echo(text) {
        return text;
      }
    }
    class Settings {
      createRemotingOptions = async () => apps.options({ name: 'configured' });
    }
    const imports = [moduleOf({ providers: [Settings], exports: [Settings] })];
    const useFactory = (settings) => settings.createRemotingOptions();
    for (const options of [
      { imports, inject: [Settings], useFactory },
      { imports, useExisting: Settings },
      { useClass: Settings },
    ]) {
      const root = { imports: [RemotingModule.forRootAsync(options)], providers: [Service] };
      const app = await NestFactory.createApplicationContext(moduleOf(root), apps.nestOptions);
      apps.afterTest(() => app.close());
      assert.equal(app.get(getRpcToken()).name, 'configured');
      assert.equal(await (await apps.outsider()).shop.echo('a'), 'a');
      await app.close();
    }
  });
});

describe('proxies', () => {
  const apps = useApps();

  @Controller()
  class Gateway {
    @InjectRpc() rpc;
    constructor(
      @InjectProxy(createShopProxy) readonly shop,
      @InjectProxy(createShopProxy, 'eu') readonly europe,
      @InjectProxy(createSalesEventsPublisher) readonly events,
    ) {}
    @Get()
    async both() {
      await this.events.cancelled('7');
      return [await this.shop.echo(''), await this.europe.echo('')];
    }
  }
  const feature = moduleOf({
    controllers: [Gateway],
    imports: [
      RemotingModule.forProxies([
        createShopProxy,
        { proxy: createShopProxy, name: 'eu', options: { queue: 'Shop.eu', headers: { a: '!' } } },
        createSalesEventsPublisher,
      ]),
    ],
  });
  const overridden = (metadata) =>
    Test.createTestingModule(metadata)
      .setLogger(apps.nestOptions.logger)
      .overrideProvider(getProxyToken(createShopProxy))
      .useValue(fakeProxy({ echo: () => 'fake' }))
      .overrideProvider(getProxyToken(createShopProxy, 'eu'))
      .useValue(fakeProxy({ echo: () => 'fake eu' }))
      .overrideProvider(getProxyToken(createSalesEventsPublisher))
      .useValue(fakeProxy({ cancelled() {} }))
      .compile();

  it('are injected, each with its options', async () => {
    const { rpc } = await apps.outsider();
    const cancelled = [];
    await exportShop(rpc, { echo: () => 'home' });
    await exportShop(rpc, { echo: () => `eu${currentCall().headers.a}` }, { queue: 'Shop.eu' });
    await subscribeSalesEvents(rpc, { cancelled: (id) => cancelled.push(id) }, { group: 'mail' });
    const { app, get } = await apps.start({ imports: [feature] });
    assert.deepEqual(await (await get('/')).json(), ['home', 'eu!']);
    await until(() => cancelled.length === 1);
    assert.equal(app.get(Gateway).rpc.state, 'connected');
  });

  it('need no broker once all are overridden', async () => {
    const relay = await apps.relay();
    const root = apps.rootModule({ remoting: { url: relay.url }, imports: [feature] });
    const app = (await overridden({ imports: [root] })).createNestApplication();
    await app.init();
    assert.deepEqual(await app.get(Gateway).both(), ['fake', 'fake eu']);
    await app.close();
    assert.equal(relay.opened, 0);
  });

  it('need no forRoot once overridden, nor does a decorated class that is only compiled', async () => {
    @Exported(exportDepot)
    class Service {
      constructor(@InjectProxy(createShopProxy) readonly shop) {}
      level() {
        return this.shop.echo('');
      }
    }
    const imports = [RemotingModule.forProxies([createShopProxy])];
    const module = await overridden({ imports, providers: [Service] });
    assert.equal(await module.get(Service).level(), 'fake');
  });

  it('work in a factory and in onModuleInit, before the start is over', async () => {
    await exportShop((await apps.outsider()).rpc, { echo: (text) => text });
    class Early {
      constructor(@InjectProxy(createShopProxy) readonly shop) {}
      async onModuleInit() {
        this.answer = await this.shop.echo('hook');
      }
    }
    const imports = [RemotingModule.forProxies([createShopProxy])];
    const inject = [getProxyToken(createShopProxy)];
    const made = { provide: 'made', inject, useFactory: (shop) => shop.echo('factory') };
    assert.equal((await apps.start({ imports, providers: [made] })).app.get('made'), 'factory');
    assert.equal((await apps.start({ imports, providers: [Early] })).app.get(Early).answer, 'hook');
  });

  it('leave a query on the injected Rpc working, before the start is over', async () => {
    await respondTo((await apps.outsider()).rpc, 'who')
      .withAll()
      .from(['outsider']);
    class Early {
      @InjectRpc() rpc;
      async onModuleInit() {
        this.answers = await queryFor(this.rpc, 'who').takingAtMost(1).waitingFor(45_000).orEmpty();
      }
    }
    assert.deepEqual((await apps.start({ providers: [Early] })).app.get(Early).answers, [
      'outsider',
    ]);
  });

  it('leave overrideGuard working, in a module that is started twice', async () => {
    class Never {
      canActivate = () => false;
    }
    @Exported(exportShop)
    @UseGuards(Never)
    class Service {
      echo(text) {
        return text;
      }
    }
    const module = await Test.createTestingModule({
      imports: [apps.rootModule({ providers: [Service] })],
    })
      .setLogger(apps.nestOptions.logger)
      .overrideGuard(Never)
      .useValue({ canActivate: () => true })
      .compile();
    apps.afterTest(() => module.close());
    await module.init();
    await module.createNestApplication().init();
    assert.deepEqual([...module.get(getRpcToken()).listeners.keys()], ['Shop']);
    assert.equal(await (await apps.outsider()).shop.echo('a'), 'a');
  });
});
