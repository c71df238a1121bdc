import assert from 'node:assert/strict';
import * as nest from '@nestjs/common';
import { APP_GUARD, LazyModuleLoader, NestFactory, REQUEST } from '@nestjs/core';
import { Ctx, Payload } from '@nestjs/microservices';
import { Exported, InjectProxy, RemotingModule, Subscribed } from 'amqp-remoting/nestjs';
import {
  createShopProxy,
  exportShop,
  exportDepot,
  subscribeSalesEvents,
} from './contracts/shop.rpc.js';
import { moduleOf, until, useApps } from './support/apps.js';

const { Inject, Injectable, Scope, UseGuards } = nest;

describe('a start', () => {
  const apps = useApps();

  /** An application context that fails to start leaves nothing to call close() on. */
  async function refuses(metadata, cause) {
    const relay = await apps.relay();
    const remoting = metadata.remoting !== false && { url: relay.url, ...metadata.remoting };
    const start = async () => {
      const root = apps.rootModule({ ...metadata, remoting });
      await (await NestFactory.createApplicationContext(root, apps.nestOptions)).close();
    };
    await assert.rejects(start, cause);
    await until(() => relay.open.size === 0);
    return relay;
  }

  /** A new class, with decorators on itself, on `order` and on that method's first parameter. */
  function service({ onClass = () => {}, onMethod = () => {}, onParameter = () => {} } = {}) {
    @Exported(exportShop)
    @onClass
    class Service {
      @onMethod
      order(@onParameter line, note) {
        return `${line.sku} ${note}`;
      }
    }
    return Service;
  }

  describe('fails, with the cause and before it connects, for', () => {
    const Custom = nest.createParamDecorator(() => 1);
    @Exported(exportShop)
    class Undecorated {
      order(line) {
        return line.sku;
      }
    }
    @Exported(exportShop)
    class Unclear {
      order(@Custom() user, line) {
        return `${user} ${line.sku}`;
      }
    }
    @Exported(exportShop)
    class GuardedProperty {
      @UseGuards({ canActivate: () => false })
      echo = (text) => text;
    }
    @Exported(exportShop)
    class PropertyWithRole {
      @nest.applyDecorators(nest.SetMetadata('role', 'admin'))
      echo = (text) => text;
    }
    class NeedsCall {
      constructor(@Inject(REQUEST) readonly call) {}
      canActivate = () => true;
    }
    class NeedsMissing {
      constructor(@Inject('missing') readonly missing) {}
      canActivate = () => true;
    }
    const byFactory = (Class) => ({ provide: 'made', useFactory: () => new Class() });
    const validation = { provide: 'APP_PIPE', useClass: nest.ValidationPipe };
    const parameters = {
      '@Req()': nest.Req(),
      '@Res()': nest.Res(),
      '@Next()': nest.Next(),
      '@Query()': nest.Query(),
      '@Param()': nest.Param('id'),
      '@Headers()': nest.Headers('key'),
      '@Session()': nest.Session(),
      '@Ip()': nest.Ip(),
      '@UploadedFile()': nest.UploadedFile(),
      '@Ctx()': Ctx(),
      'a key in @Body()': nest.Body('sku'),
      '@Payload()': Payload('sku'),
    };
    const cases = [
      ...Object.entries(parameters).map(([name, onParameter]) => [
        name,
        [service({ onParameter })],
        ({ message }) =>
          message.startsWith('Service.order cannot be served: parameter 1 has') &&
          message.includes(name),
      ]),
      ['@HttpCode()', [service({ onMethod: nest.HttpCode(204) })], /@HttpCode\(\) is for HTTP/],
      ['@Header()', [service({ onMethod: nest.Header('a', 'b') })], /@Header\(\) is for HTTP/],
      [
        'transient scope',
        [service({ onClass: Injectable({ scope: Scope.TRANSIENT }) })],
        /Service is transient/,
      ],
      [
        'a guard that is none',
        [service({ onClass: UseGuards(class Idle {}) })],
        /Idle.* canActivate|canActivate.*Idle/s,
      ],
      ['a guard on a property', [GuardedProperty], /has a guard on a property/],
      [
        "a guard of a factory's class that cannot be made",
        [byFactory(service({ onClass: UseGuards(NeedsMissing) }))],
        /NeedsMissing/,
      ],
      [
        'a global guard that is request-scoped unawares',
        [service(), { provide: APP_GUARD, useClass: NeedsCall }],
        /APP_GUARD.*request-scoped/s,
      ],
      [
        'a ValidationPipe that is blind',
        [Undecorated, validation],
        /Undecorated\.order .* ValidationPipe cannot see .*"line".*@Arg\(\)/,
      ],
      ['parameters that could be read two ways', [Unclear], /unclear which of its parameters/],
      [
        'the wrong stub',
        [service({ onClass: Exported(createShopProxy) })],
        /takes a generated export… function, not createShopProxy/,
      ],
      [
        'the other decorator',
        [service({ onClass: Exported(subscribeSalesEvents) })],
        /not subscribeSalesEvents/,
      ],
      [
        'no method of the contract',
        [service({ onClass: Exported(exportDepot) })],
        /none of the methods of Depot: level/,
      ],
      [
        "another provider's constructor",
        [service(), { provide: 'x', useFactory: () => assert.fail('no database') }],
        /no database/,
      ],
      ...['onModuleInit', 'onApplicationBootstrap'].map((hook) => [
        `another provider's ${hook}`,
        [service(), { provide: 'x', useValue: { [hook]: () => assert.fail('no database') } }],
        /no database/,
      ]),
      ['metadata on a property', [PropertyWithRole], /metadata on a property is lost/],
    ];
    for (const [name, providers, cause] of cases) {
      it(name, async () => {
        const imports = [RemotingModule.forProxies([createShopProxy])];
        assert.equal((await refuses({ providers, imports }, cause)).opened, 0);
      });
    }

    const unserved = {
      provider: service(),
      'request-scoped provider': service({ onClass: Injectable({ scope: Scope.REQUEST }) }),
      "factory's class": byFactory(service()),
    };
    for (const [name, provider] of Object.entries(unserved)) {
      it(`a decorated ${name} without forRoot`, async () => {
        const cause = /Service is @Exported, but nothing serves it. Import RemotingModule.forRoot/;
        await refuses({ remoting: false, providers: [provider] }, cause);
      });
    }

    it('a proxy without forRoot', async () => {
      const imports = [RemotingModule.forProxies([createShopProxy])];
      await refuses({ remoting: false, imports }, /createShopProxy has no connection/);
    });

    it('a second forRoot', async () => {
      const imports = [moduleOf({ imports: [RemotingModule.forRoot(apps.options())] })];
      await refuses({ imports }, /imported more than once/);
    });

    it('bad options', async () => {
      await refuses({ remoting: { uri: 'x' } }, /has no option "uri"/);
      const proxies = (...list) => ({ imports: [RemotingModule.forProxies(list)] });
      await refuses(proxies({ proxy: createShopProxy, options: { timeout: 1 } }), /"timeout"/);
      await refuses(proxies(exportShop), /create… functions, not exportShop/);
      assert.throws(() => proxies(createShopProxy, createShopProxy), /twice/);
      assert.throws(() => RemotingModule.forProxies(createShopProxy), /takes an array/);
      assert.throws(() => RemotingModule.forRootAsync({}), /one of useFactory/);
      assert.throws(() => InjectProxy(undefined), /import circle/);
      assert.throws(() => service({ onClass: Exported(undefined) }), /import circle/);
      assert.throws(() => service({ onMethod: Exported(exportShop) }), /goes on a class/);
    });
  });

  it('closes what it has opened, when one listener of several fails', async () => {
    @Subscribed(subscribeSalesEvents, {})
    class Groupless {
      cancelled() {}
    }
    const relay = await refuses({ providers: [service(), Groupless] }, /needs either \{ group \}/);
    assert.notEqual(relay.opened, 0);
  });

  it('fails with a refused login, and logs it for a call that came first', async () => {
    const url = new URL(apps.broker.url);
    Object.assign(url, { username: 'guest', password: 'not-the-password' });
    const remoting = { url: url.href };
    await refuses({ remoting }, { code: 'permission_denied' });

    const imports = [RemotingModule.forProxies([createShopProxy])];
    const early = { provide: 'x', inject: [createShopProxy], useFactory: (shop) => shop.echo('') };
    await refuses({ remoting, imports, providers: [early] }, { code: 'closed' });
    await until(() => /Could not connect.*guest/.test(apps.logged('error').join()));
    assert.doesNotMatch(JSON.stringify(apps.log), /not-the-password/);
  });

  it('leaves a lazy module that exports to fail as it loads', async () => {
    const { app } = await apps.start({});
    const lazy = moduleOf({ providers: [service()] });
    await assert.rejects(
      app.get(LazyModuleLoader).load(() => lazy),
      /cannot be loaded lazily/,
    );
  });

  it('warns of a class that only a request-scoped factory could reveal', async () => {
    class Hidden {}
    Exported(exportShop)(Hidden);
    await apps.start({ providers: [service()] });
    assert.doesNotMatch(apps.logged('warn').join(), /Nothing serves/);
    const made = { provide: 'made', useFactory: () => new Hidden(), scope: Scope.REQUEST };
    await apps.start({ providers: [made] });
    assert.match(apps.logged('warn').join(), /Nothing serves .*Hidden.* must be its token/);
  });

  it('waits for the broker if asked to, until it comes or the application closes', async () => {
    const relay = await apps.relay();
    const waiting = async () => {
      relay.isCut = true;
      apps.log.length = 0;
      const remoting = { url: relay.url, waitForBroker: true };
      const app = await NestFactory.create(
        apps.rootModule({ remoting, providers: [service()] }),
        apps.nestOptions,
      );
      const outcome = app.init().then(
        () => 'started',
        ({ code }) => code,
      );
      await until(() => /Waiting for it/.test(apps.logged('warn').join()));
      return { app, outcome };
    };
    const first = await waiting();
    await first.app.close();
    assert.equal(await first.outcome, 'closed');

    const second = await waiting();
    apps.afterTest(() => second.app.close());
    relay.isCut = false;
    assert.equal(await second.outcome, 'started');
  });

  it('allows a method that is an HTTP route as well', async () => {
    const onMethod = nest.applyDecorators(nest.Post(), nest.HttpCode(200));
    const controller = service({ onClass: nest.Controller(), onMethod, onParameter: nest.Body() });
    const { shop } = await apps.serve({ controllers: [controller] });
    assert.equal(await shop.order({ sku: 'tea', quantity: 1 }, 'now'), 'tea now');
  });
});
