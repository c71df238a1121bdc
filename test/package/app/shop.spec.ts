// Runs under Jest and under Vitest: runner.ts is written for each.

import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { deserialize, serialize } from 'node:v8';
import { connect, currentCall, RpcError, withOptions } from 'amqp-remoting';
import type { ExportOptions, Implementation, Rpc } from 'amqp-remoting';
import { fakeProxy, startBroker, tester, useBrokers } from 'amqp-remoting/testing';
import { OutOfStock, type Shop } from './contract.js';
import * as stubs from './contract.rpc.js';
import { afterEach, describe, expect, it, mocks } from './runner.js';
import { parcel, shop } from './shop.js';

describe('a shop', () => {
  const { main } = useBrokers('main');
  const logged: string[] = [];
  const log = (_fields: unknown, message: string) => void logged.push(message);
  const logger = { debug() {}, info() {}, warn: log, error: log };
  let rpc: Rpc | undefined;

  async function open(
    methods: Partial<Implementation<Shop>> = {},
    options: ExportOptions = {},
    url = main.url,
  ) {
    const opened = (rpc = await connect({ url, logger }));
    const listener = await stubs.exportShop(opened, { ...shop, ...methods }, options);
    return { rpc: opened, listener, proxy: stubs.createShopProxy(opened) };
  }

  afterEach(async () => {
    mocks.useRealTimers();
    await rpc?.close();
    logged.length = 0;
  });

  it('answers with values and errors of this realm', async () => {
    const { proxy } = await open();
    expect(await withOptions(proxy, { headers: { tenant: 'a' } }).order('tea')).toBe('tea for a');
    expect(await proxy.ship(parcel())).toStrictEqual(parcel());
    expect(await proxy.keep(parcel())).toStrictEqual(parcel());
    await expect(proxy.order('gone')).rejects.toBeInstanceOf(OutOfStock);
    await expect(proxy.order('unknown')).rejects.toBeInstanceOf(RpcError);
    await expect(proxy.order('unknown')).rejects.toBeInstanceOf(Error);
  });

  it("takes values that Node's own modules made", async () => {
    const { proxy } = await open();
    const { link, ...rest } = parcel();
    const outer = Object.assign(structuredClone(rest), { link });
    expect(await proxy.ship(outer)).toStrictEqual(parcel());
    expect(await proxy.keep(outer)).toStrictEqual(parcel());
    expect(await proxy.wrap(outer.at)).toStrictEqual(new Date(5));
    const json: unknown = await new Response('{"a":[{"b":1}]}').json();
    expect(await proxy.keep(json)).toStrictEqual({ a: [{ b: 1 }] });
    const bytes = [new TextEncoder().encode('a'), deserialize(serialize(Buffer.from('b')))];
    expect(await proxy.keep(bytes)).toStrictEqual([new Uint8Array([97]), Buffer.from('b')]);
  });

  it("takes Node's own promises and errors for what they are", async () => {
    const order = (file: string) => readFile(file, 'utf8');
    const { proxy, listener } = await open({ order }, { autoPause: { when: Error, errors: 1 } });
    await expect(proxy.order('no-such-file')).rejects.toMatchObject({ code: 'internal' });
    expect(listener.stats().lastError?.message).toMatch(/^Error: ENOENT[^\n]*'no-such-file'$/);
    expect(listener.state).toBe('paused');
  });

  it('does not log a handler that gave up with an AbortError from Node', async () => {
    const caller = new AbortController();
    const { proxy, listener } = await open({
      order(sku) {
        caller.abort();
        return sleep(60_000, sku, { signal: currentCall()!.signal });
      },
    });
    const call = withOptions(proxy, { signal: caller.signal }).order('tea');
    await expect(call).rejects.toMatchObject({ code: 'cancelled' });
    while (listener.stats().failed === 0) await sleep(5);
    expect(logged).toEqual([]);
  });

  it('says why a broker cannot be reached', async () => {
    const broker = await startBroker();
    await expect(
      connect({ url: broker.url.replace(/\/\/.*@|\/\//, '//ada:wrong@') }),
    ).rejects.toMatchObject({
      code: 'permission_denied',
    });
    await broker.close();
    await expect(connect({ url: broker.url })).rejects.toThrow(/ECONNREFUSED|refused/);
  });

  it('has a fake whose methods are still mocks', async () => {
    const order = mocks.fn(async (sku: string) => `fake ${sku}`);
    const fake = fakeProxy<Shop>({ order });
    expect(await withOptions(fake, { timeoutMs: 5 }).order('tea')).toBe('fake tea');
    expect(order).toHaveBeenCalledWith('tea');
    expect(fake.order).toHaveBeenCalledTimes(1);
    order.mockRejectedValueOnce(new RpcError('not_found', 'No.'));
    await expect(fake.order('tea')).rejects.toMatchObject({ code: 'not_found' });
  });

  describe('under fake timers', () => {
    async function useEverything({ rpc, proxy, listener }: Awaited<ReturnType<typeof open>>) {
      expect(await proxy.keep(new Date())).toEqual(new Date());
      expect(await proxy.ship(parcel())).toEqual(parcel());
      mocks.advanceTimersByTime(600_000);
      const many = Array.from({ length: 50 }, (_, n) => n + 1);
      expect(await Promise.all(many.map((n) => proxy.keep(n)))).toEqual(many);
      await expect(proxy.order('gone')).rejects.toBeInstanceOf(OutOfStock);
      await proxy.remind('tea');
      let sum = 0;
      for await (const n of proxy.count(200)) sum += n;
      expect(sum).toBe(20_100);

      let made!: (sale: unknown) => void;
      const sale = new Promise((resolve) => (made = resolve));
      await stubs.subscribeSales(rpc, { made }, { temporary: true });
      await stubs.createSalesPublisher(rpc).made({ at: new Date(5) });
      expect(await sale).toEqual({ at: new Date(5) });

      await stubs.respondStock(rpc, { deliveries: (since) => [since] });
      const query = stubs.createStockQueries(rpc).deliveries(new Date(5));
      expect(await query.takingAtMost(1).waitingFor(30_000).orEmpty()).toEqual([new Date(5)]);
      expect(listener.stats().succeeded).toBeGreaterThan(50);
      await rpc.close();
      expect(logged).toEqual([]);
    }

    it('works when they start after the connection', async () => {
      const opened = await open();
      mocks.useFakeTimers();
      await useEverything(opened);
    });

    it('works when they start before the broker', async () => {
      mocks.useFakeTimers();
      const broker = await startBroker();
      await useEverything(await open({}, {}, broker.url));
      await tester(broker.url).queue('q').send('q', 'tea').expectMessage('q').verify();
      await broker.close();
    });

    it('keeps deadlines after the clock is real again, and under the next one', async () => {
      const { proxy } = await open({
        order: () => sleep(60_000, '', { signal: currentCall()!.signal }),
      });
      const outcomeAfter = (timeoutMs: number) =>
        withOptions(proxy, { timeoutMs })
          .order('tea')
          .catch((error: unknown) => error);
      mocks.useFakeTimers();
      await proxy.keep(1);
      mocks.useRealTimers();
      expect(await outcomeAfter(300)).toMatchObject({ code: 'deadline_exceeded' });
      mocks.useFakeTimers();
      const outcome = outcomeAfter(30_000);
      mocks.advanceTimersByTime(30_001);
      expect(await outcome).toMatchObject({ code: 'deadline_exceeded' });
    });

    it('cuts no stream when the clock moves, and has no timer that runs for ever', async () => {
      mocks.useFakeTimers();
      const { proxy } = await open();
      let sum = 0;
      for await (const n of proxy.count(200)) {
        if (n === 3) mocks.advanceTimersByTime(60_000);
        sum += n;
      }
      expect(sum).toBe(20_100);
      mocks.runAllTimers();
    });

    it('lets a test move the clock to a deadline', async () => {
      let started!: () => void;
      const running = new Promise<void>((resolve) => (started = resolve));
      const { proxy } = await open({
        order() {
          started();
          return sleep(60_000, '', { signal: currentCall()!.signal });
        },
      });
      mocks.useFakeTimers();
      const outcome = proxy.order('tea').catch((error: unknown) => error);
      await running;
      mocks.advanceTimersByTime(30_001);
      expect(await outcome).toMatchObject({ code: 'deadline_exceeded' });
    });
  });
});
