import assert from 'node:assert/strict';
import { PGlite } from '@electric-sql/pglite';
import { Controller, Get, Inject, Scope, UseGuards } from '@nestjs/common';
import { withOptions } from 'amqp-remoting';
import {
  Exported,
  getProxyToken,
  getRpcToken,
  InjectProxy,
  RemotingModule,
  Subscribed,
} from 'amqp-remoting/nestjs';
import { openPostgres } from 'amqp-remoting/postgres';
import { concatMap, of } from 'rxjs';
import {
  createSalesEventsPublisher,
  exportShop,
  subscribeSalesEvents,
} from './contracts/shop.rpc.js';
import { collect, failure, gate, moduleOf, until, useApps } from './support/apps.js';

describe('an inbox and an outbox', () => {
  const apps = useApps();
  const DB = Symbol('db');
  let pglite;

  before(async () => (pglite = await PGlite.create()));
  after(() => pglite.close());
  beforeEach(() => pglite.exec('DROP TABLE IF EXISTS notes; CREATE TABLE notes (text text)'));

  const database = () => ({
    provide: DB,
    inject: [getRpcToken()],
    useFactory: (rpc) => openPostgres(rpc, pglite),
  });
  const publisher = (outbox: unknown = DB) =>
    RemotingModule.forProxies([{ proxy: createSalesEventsPublisher, options: { outbox } }]);
  const note = (db, text) => db.current().query('INSERT INTO notes VALUES ($1)', [text]);
  const notes = async () =>
    (await pglite.query('SELECT * FROM notes')).rows.map(({ text }) => text);
  const keyed = (proxy, idempotencyKey) => withOptions(proxy, { idempotencyKey });

  it('are injected by token, and a repeat meets the guards but not the method', async () => {
    const [guarded, intercepted] = [[], []];
    const canActivate = (context) => {
      const { headers } = context.switchToRpc().getContext();
      guarded.push(headers.user);
      return headers.user !== 'mallory';
    };
    const interceptors = [(call, next) => next().finally(() => intercepted.push(call.args))];
    @Exported(exportShop, { inbox: DB, interceptors })
    @Subscribed(subscribeSalesEvents, { group: 'mail', inbox: DB })
    class Service {
      constructor(
        @Inject(DB) readonly db,
        @InjectProxy(createSalesEventsPublisher) readonly events,
      ) {}

      @UseGuards({ canActivate })
      async echo(text) {
        await note(this.db, text);
        await this.events.cancelled(text);
        if (text === 'bad') throw new Error('changed my mind');
        return `${text} ${guarded.length}`;
      }

      cancelled(id) {
        return note(this.db, `heard ${id}`);
      }
    }
    const { shop } = await apps.serve({
      imports: [moduleOf({ providers: [database()], exports: [DB] }), publisher()],
      providers: [Service],
    });
    const as = (user) => withOptions(keyed(shop, 'k'), { headers: { user } });
    await failure(as('eve').echo('bad'), 'internal');
    assert.deepEqual([await as('ada').echo('a'), await as('bob').echo('a')], ['a 2', 'a 2']);
    await failure(as('mallory').echo('a'), 'permission_denied');
    assert.deepEqual(guarded, ['eve', 'ada', 'bob', 'mallory']);
    assert.deepEqual(intercepted, [['bad'], ['a'], ['a'], ['a']]);
    await until(async () => (await notes()).includes('heard a'));
    assert.deepEqual(await notes(), ['a', 'heard a']);
  });

  it('may be given as the store itself', async () => {
    const { rpc, shop } = await apps.outsider();
    const db = await openPostgres(rpc, pglite, { paused: true });
    @Exported(exportShop, { inbox: db })
    class Service {
      async echo(text) {
        await note(db, text);
        return text;
      }
    }
    const { app } = await apps.start({ imports: [publisher(db)], providers: [Service] });
    for (let calls = 0; calls < 2; calls++) await keyed(shop, 'k').echo('a');
    await app.get(getProxyToken(createSalesEventsPublisher)).cancelled('a');
    await until(() => db.relay.stats().backlog === 1);
    assert.deepEqual(await notes(), ['a']);
  });

  it("finish a method's Observable inside the transaction, and leave streams alone", async () => {
    @Exported(exportShop, { inbox: DB })
    class Service {
      constructor(@Inject(DB) readonly db) {}

      async echo(text) {
        const step = async (each) => {
          await note(this.db, each);
          if (each === 'bad') throw new Error('changed my mind');
          return each;
        };
        return of('first', text).pipe(concatMap(step));
      }

      count() {
        return of(1, 2, 3);
      }
    }
    const { shop } = await apps.serve({ providers: [database(), Service] });
    await failure(shop.echo('bad'), 'internal');
    for (let calls = 0; calls < 2; calls++)
      assert.equal(await keyed(shop, 'k').echo('last'), 'last');
    assert.deepEqual(await notes(), ['first', 'last']);
    assert.deepEqual(await collect(shop.count(3)), [1, 2, 3]);
  });

  it('send the rows of the last call and the last request before a provider ends the pool', async () => {
    const heard = [];
    const { rpc, shop } = await apps.outsider();
    await subscribeSalesEvents(rpc, { cancelled: (id) => heard.push(id) }, { group: 'mail' });
    const [called, requested, draining, drained] = [gate(), gate(), gate(), gate()];
    let seenAtTheEnd;
    @Controller()
    @Exported(exportShop, { inbox: DB })
    class Service {
      constructor(
        @Inject(DB) readonly db,
        @InjectProxy(createSalesEventsPublisher) readonly events,
      ) {}

      async echo(text) {
        called.open();
        await draining.opened;
        await this.events.cancelled(text);
        return text;
      }

      @Get()
      async route() {
        requested.open();
        await drained.opened;
        await this.db.transaction(() => this.events.cancelled('request'));
      }

      beforeApplicationShutdown() {
        drained.open();
      }

      async onApplicationShutdown() {
        const { state } = this.db.relay;
        const sql = 'SELECT FROM amqp_remoting.rpc_outbox WHERE namespace LIKE $1';
        const { rows } = await pglite.query(sql, [`${apps.broker.namespace}%`]);
        seenAtTheEnd = [state, rows.length];
      }
    }
    const { app, get, close } = await apps.start({
      imports: [publisher()],
      providers: [database()],
      controllers: [Service],
    });
    const [reply, response] = [shop.echo('call'), get('/')];
    await Promise.all([called.opened, requested.opened]);
    const closing = close();
    await until(() => app.get(getRpcToken()).state === 'closing');
    draining.open();
    await closing;
    assert.deepEqual([await reply, (await response).status], ['call', 200]);
    assert.deepEqual(seenAtTheEnd, ['closed', 0]);
    await until(() => heard.length === 2);
    assert.deepEqual(heard, ['call', 'request']);
    assert.doesNotMatch(apps.logged('warn').join(), /PostgreSQL|outbox/);
  });

  it('fail the start for a wrong token, and leave no connection', async () => {
    const link = await apps.relay();
    const start = (metadata) => apps.start({ remoting: { url: link.url }, ...metadata });
    const serviceWith = (inbox) => {
      @Exported(exportShop, { inbox })
      class Service {
        echo() {}
      }
      return Service;
    };
    for (const [providers, problem, imports = []] of [
      [[], /no module provides/],
      [[{ provide: 'db', useValue: {} }], /not given what openPostgres/],
      [[{ provide: 'db', useFactory: () => ({}), scope: Scope.REQUEST }], /request-scoped/],
      [
        [{ provide: 'db', useValue: {} }],
        /several modules/,
        [moduleOf({ providers: [{ provide: 'db', useValue: {} }] })],
      ],
    ]) {
      await assert.rejects(start({ imports, providers: [...providers, serviceWith('db')] }), {
        message: new RegExp(
          `^The inbox of @Exported on Service is the token db, .*${problem.source}`,
        ),
      });
    }
    const relaying = {
      provide: 'relaying',
      inject: [DB],
      useFactory: (db) => until(() => db.relay.state === 'running'),
    };
    await assert.rejects(
      start({ imports: [publisher(Symbol('other'))], providers: [database(), relaying] }),
      /The outbox of createSalesEventsPublisher is the token Symbol\(other\), which no module/,
    );
    await until(() => link.opened > 0 && link.open.size === 0);
    assert.throws(() => serviceWith(undefined), /inbox of @Exported on Service .* import circle/);
    assert.throws(() => publisher(pglite), /outbox of createSalesEventsPublisher must be what/);
  });
});
