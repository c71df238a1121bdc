import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import {
  Catch,
  ConflictException,
  Controller,
  Get,
  HttpException,
  NotFoundException,
  Param,
  Res,
  UseFilters,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { BaseRpcExceptionFilter, RpcException } from '@nestjs/microservices';
import { throwError } from 'rxjs';
import { RpcError } from 'amqp-remoting';
import { Exported, InjectProxy, RemotingModule, RpcErrorFilter } from 'amqp-remoting/nestjs';
import { OutOfStock } from './contracts/shop.js';
import { createShopProxy, createDepotProxy, exportShop } from './contracts/shop.rpc.js';
import { failure, useApps } from './support/apps.js';

const line = { sku: 'tea', quantity: 1 };

describe('what a handler throws', () => {
  const apps = useApps();

  /** Gives a function that has a call fail with its argument. */
  async function thrower(...providers) {
    let thrown;
    @Exported(exportShop)
    class Service {
      order() {
        throw thrown;
      }
    }
    const { shop } = await apps.serve({ providers: [Service, ...providers] });
    return (error) => ((thrown = error), shop.order(line));
  }
  const filtering = (useClass) => thrower({ provide: APP_FILTER, useClass });

  it('becomes the code that matches its status', async () => {
    const fail = await thrower();
    const statuses = {
      invalid_argument: [400, 413, 418, 422],
      unauthenticated: [401],
      permission_denied: [403],
      not_found: [404, 410],
      already_exists: [409],
      failed_precondition: [402, 405, 412, 423, 424, 428],
      overloaded: [429],
      unavailable: [408, 502, 503, 504],
    };
    for (const [code, list] of Object.entries(statuses)) {
      for (const status of list) {
        const { message } = await failure(fail(new HttpException('the reason', status)), code);
        assert.equal(message, 'Shop.order: the reason');
      }
    }
    assert.deepEqual(apps.logged('error'), []);
  });

  it('becomes the code that its RpcException names', async () => {
    const fail = await thrower();
    for (const [payload, code] of [
      ['why', 'failed_precondition'],
      [{ message: 'why' }, 'failed_precondition'],
      [{ code: 'not_found', message: 'why' }, 'not_found'],
      [{ code: 7, message: 'why' }, 'permission_denied'],
      [{ statusCode: 409, message: 'why' }, 'already_exists'],
      [{ status: 400, message: ['why'] }, 'invalid_argument'],
      [new NotFoundException('why'), 'not_found'],
    ]) {
      const { message } = await failure(fail(new RpcException(payload)), code);
      assert.equal(message, 'Shop.order: why');
    }
  });

  it("is otherwise internal, and only in Nest's log, with its stack", async () => {
    const fail = await thrower();
    const secrets = [
      new Error('secret'),
      new HttpException('secret', 500),
      new HttpException('secret', 302),
      new RpcException(new Error('secret')),
      new RpcException({ statusCode: 500, message: 'secret' }),
      new RpcException({ code: 'internal', message: 'secret' }),
    ];
    for (const secret of secrets) {
      assert.doesNotMatch((await failure(fail(secret), 'internal')).message, /secret/);
    }
    const lines = apps.log.filter(({ level }) => level === 'error');
    assert.equal(lines.length, secrets.length);
    for (const { message, more } of lines) {
      assert.match(message, /^Shop\.order failed .*secret/);
      assert.match(more[0], /errors\.test/);
      assert.equal(more[1], 'Remoting');
    }
  });

  it('stays a declared error, even one that is an HttpException', async () => {
    const fail = await thrower();
    await assert.rejects(fail(new OutOfStock('tea')), new OutOfStock('tea'));
    const conflict = new ConflictException();
    Object.setPrototypeOf(OutOfStock.prototype, ConflictException.prototype);
    apps.afterTest(() => Object.setPrototypeOf(OutOfStock.prototype, Error.prototype));
    await assert.rejects(fail(Object.assign(new OutOfStock('tea'), conflict)), OutOfStock);
  });

  @Catch()
  class ForExpress {
    catch(_error, host) {
      host.switchToHttp().getResponse().status(500).json({});
    }
  }
  @Catch()
  class Extended extends BaseExceptionFilter {}
  @Catch()
  class ForMicroservices extends BaseRpcExceptionFilter {}
  @Catch()
  class OnlyLooks {
    async catch() {}
  }
  for (const Filter of [ForExpress, Extended, ForMicroservices, OnlyLooks, RpcErrorFilter]) {
    it(`keeps its meaning under the global filter ${Filter.name}`, async () => {
      const fail = await filtering(Filter);
      await assert.rejects(fail(new OutOfStock('tea')), OutOfStock);
      await failure(fail(new NotFoundException()), 'not_found');
      await failure(fail(new RpcError('overloaded', 'why')), 'overloaded');
      await failure(fail(new RpcException('why')), 'failed_precondition');
      await failure(fail(new TypeError('secret')), 'internal');
      const warnings = apps.logged('warn').filter((line) => line.includes('can only answer HTTP'));
      assert.equal(warnings.length, [ForExpress, Extended].includes(Filter) ? 1 : 0);
    });
  }

  it('is replaced by what a filter throws', async () => {
    @Catch(RangeError, SyntaxError, URIError, OutOfStock)
    class Translating {
      catch(error) {
        if (error instanceof RangeError) throw new OutOfStock('rice');
        if (error instanceof SyntaxError) return throwError(() => new ConflictException());
        return throwError(() => (error instanceof URIError ? 'why' : { code: 'not_found' }));
      }
    }
    const fail = await filtering(Translating);
    await assert.rejects(fail(new RangeError()), new OutOfStock('rice'));
    await failure(fail(new SyntaxError()), 'already_exists');
    await failure(fail(new URIError()), 'failed_precondition');
    await failure(fail(new OutOfStock('tea')), 'not_found');
  });
});

for (const platform of ['express', 'fastify']) {
  describe(`RpcErrorFilter on ${platform}`, () => {
    const apps = useApps();

    @Controller()
    class Gateway {
      constructor(
        @InjectProxy(createShopProxy) readonly shop,
        @InjectProxy(createDepotProxy) readonly depot,
      ) {}
      @Get('remote/:code')
      remote(@Param('code') code) {
        return this.shop.echo(code);
      }
      @Get('unserved')
      unserved() {
        return this.depot.level('tea');
      }
      @Get('local/:code/:message')
      local(@Param() { code, message }) {
        throw new RpcError(code, message);
      }
      @Get('half')
      @UseFilters(RpcErrorFilter)
      half(@Res() response) {
        (response.raw ?? response).write('half');
        throw new RpcError('unavailable', 'secret');
      }
    }
    const start = () =>
      apps.start({
        platform,
        controllers: [Gateway],
        imports: [RemotingModule.forProxies([createShopProxy, createDepotProxy])],
        setUp: (app) => app.useGlobalFilters(new RpcErrorFilter()),
      });

    it("answers a handler's refusal with its status and message", async () => {
      const echo = (code) => Promise.reject(new RpcError(code, 'the reason'));
      await exportShop((await apps.outsider()).rpc, { echo });
      const { get } = await start();
      for (const [code, statusCode, error] of [
        ['invalid_argument', 400, 'Bad Request'],
        ['unauthenticated', 401, 'Unauthorized'],
        ['permission_denied', 403, 'Forbidden'],
        ['not_found', 404, 'Not Found'],
        ['already_exists', 409, 'Conflict'],
        ['failed_precondition', 412, 'Precondition Failed'],
      ]) {
        const response = await get(`/remote/${code}`);
        assert.equal(response.status, statusCode);
        assert.match(response.headers.get('content-type'), /^application\/json/);
        assert.deepEqual(await response.json(), { statusCode, error, code, message: 'the reason' });
      }
    });

    it('tells only the log the rest', async () => {
      const { get } = await start();
      const statuses = {
        too_large: 413,
        overloaded: 429,
        cancelled: 499,
        internal: 500,
        outcome_unknown: 500,
        unimplemented: 501,
        invalid_result: 502,
        unavailable: 503,
        closed: 503,
        deadline_exceeded: 504,
      };
      for (const [code, status] of Object.entries(statuses)) {
        const response = await get(`/local/${code}/secret-${code}`);
        assert.equal(response.status, status);
        assert.doesNotMatch(await response.text(), /secret/);
        assert.equal(apps.log.filter(({ message }) => message === `secret-${code}`).length, 1);
      }
      assert.deepEqual(await (await get('/unserved')).json(), {
        statusCode: 503,
        error: 'Service Unavailable',
        code: 'unavailable',
        message: 'Service Unavailable',
      });
      const refused = await get('/local/permission_denied/the broker refused: secret');
      assert.equal(refused.status, 500);
      assert.doesNotMatch(await refused.text(), /secret/);
    });

    it('breaks off an answer that has begun', async () => {
      const { app } = await start();
      const request = http.get(`${await app.getUrl()}/half`);
      await assert.rejects(async () => text((await once(request, 'response'))[0]), {
        code: 'ECONNRESET',
      });
    });
  });
}
