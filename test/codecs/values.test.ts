import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import sinon from 'sinon';
import { defineCodec } from 'amqp-remoting';
import { assertRefused, echoService, marked } from '../values/echo.js';
import { moneyFiles, settingsFiles } from './support.js';

/** Unlike `deepEqual`, it sees private state through getters. */
const show = (value: unknown) =>
  inspect(value, { depth: null, getters: true, showHidden: true, sorted: true });
const coded = (name: string, value: unknown) => marked({ name, value }, [['custom', 'Codec']]);

describe('codecs: values', () => {
  const echo = echoService(
    `import type { Answer, Bag, Counter, Email, Id, Maybe, Money, Odd, Receipt, Taxed } from './money.js';
     export * from './money.js';
     type Price = Money;
     type DeepPartial<T> = T extends Function ? T : T extends object ? { [K in keyof T]?: DeepPartial<T[K]> } : T;
     type Tree = Answer | Tree[];
     type Nested = { odd: Odd; next?: Nested; x?: 1 } | { odd: Odd; next?: Nested; y?: 2 };
     interface User { name?: string }`,
    { files: { ...moneyFiles, ...settingsFiles({ lenient: true }) } },
  );
  const { type } = echo;
  let c;
  before(() => void (c = echo.contract()));
  const money = (cents = 5n) => new c.Money(cents);
  const taxed = () => new c.Taxed(7n, 0.25);
  const id = () => new c.Id('5');
  const receipt = () => new c.Receipt(new Date(0), Buffer.from('hi'), money());

  const patch = type('DeepPartial<{ order: { id: Id; note: string } }>');
  it('carries a class that a deep mapped type has gone over', async () => {
    assert.equal(show(await patch.send({ order: { id: id() } })), show({ order: { id: id() } }));
  });

  const roundTrips: Record<string, () => unknown[]> = {
    Price: () => [money()],
    "Money & { __brand: 'Net' }": () => [money()],
    'Readonly<Money>': () => [money()],
    '{ a: Money; b?: Money; c: Money | null }': () => [
      { a: money(), c: null },
      { a: money(), b: money(1n), c: money(2n) },
    ],
    '[Money, Id?, ...Taxed[]]': () => [[money()], [money(), id(), taxed()]],
    'Map<Id, Set<Money>>': () => [new Map([[id(), new Set([money(), money(6n)])]])],
    'Record<string, Money>': () => [{ a: money(), constructor: money(1n) }],
    'Record<Email, Money>': () => [{ 'a@b': money() }],
    Receipt: () => [receipt()],
    'Receipt | Email | Date': () => [receipt(), 'a@b', new Date(1)],
    'Money | string': () => [money(), '5'],
    'Money | number | undefined': () => [money(), 5, NaN, undefined],
    'Money | Id': () => [money(), id()],
    'Money | Taxed': () => [money(), taxed()],
    'Money | null | undefined': () => [money(), null, undefined],
    'Id | User': () => [id(), { name: 'a' }, {}],
    'Id | User | string': () => [id(), { name: 'delete' }, '5'],
    'Money[] | Money': () => [money(), [money()], []],
    '{ a: Money } | { a: string }': () => [{ a: money() }, { a: '5' }],
    '{ a: User } | { a: Id }': () => [{ a: id() }, { a: { name: 'a' } }],
    '{ a: Money } | { a: Taxed }': () => [{ a: money() }, { a: taxed() }],
    '{ a: Money; x?: 1 } | { a: Money; y?: 2 }': () => [{ a: money(), x: 1, y: 2 }],
    '{ a: Money; x?: 1 } | { a: Money; y?: 2 } | { a: string }': () => [{ a: money(), x: 1, y: 2 }],
    "{ k: 'a'; v: Money } | { k: 'b'; v: string }": () => [
      { k: 'a', v: money() },
      { k: 'b', v: '5' },
    ],
    'Map<Money, Receipt> | Set<Id> | string[]': () => [
      new Map([[money(), receipt()]]),
      new Set([id()]),
    ],
    'Money | object': () => [money(), { name: 'money', value: '5' }],
    '{ a?: Maybe }': () => [{}, { a: new c.Maybe(null) }, { a: new c.Maybe('a') }],
    'Maybe | undefined': () => [undefined, new c.Maybe(null), new c.Maybe('a')],
    'Maybe | null': () => [null, new c.Maybe(null)],
    'Bag | undefined': () => [undefined, new c.Bag(undefined), new c.Bag(null), new c.Bag(1n)],
    '[Bag | string, Money | string][] | string[][]': () => [
      [[new c.Bag({ $superjson: 1, constructor: new Date(0) }), money()]],
    ],
    'Answer | undefined': () => [new c.Yes(), new c.No(), undefined],
    Tree: () => [new c.No(), [[new c.Yes()], new c.No()]],
    "Email & { __flavor: 'Seen' }": () => ['a@b'],
    'Money | (() => Money)': () => [money()],
  };
  for (const [source, valuesOf] of Object.entries(roundTrips)) {
    const echoed = type(source);
    it(`carries ${source}`, async () => {
      for (const value of valuesOf()) {
        assert.equal(show(await echoed.send(value)), show(value));
        assert.equal(show(await echoed.fetch(value)), show(value));
      }
    });
  }

  const counter = type('Counter');
  it('carries an interface with methods', async () => {
    assert.equal((await counter.send({ next: () => 3 })).next(), 3);
  });

  it('shows other languages the wire type, or the marker where that would not tell', async () => {
    assert.deepEqual(await type('Receipt').toWire(receipt()), {
      at: '1970-01-01T00:00:00.000Z',
      scan: 'aGk=',
      total: '5',
    });
    assert.equal(await type('Id | User').toWire(id()), '5');
    assert.deepEqual(await type("Email & { __flavor: 'Seen' }").toWire('a@b'), {
      user: 'a',
      host: 'b',
    });
    assert.deepEqual(await type('Money | string').toWire(money()), coded('money', '5'));
    assert.equal((await type('Money | Id').fromWire(coded('money', '9'))).cents, 9n);
  });

  const anything = type('{ a: unknown }');
  const required = type('{ a: Bag }');
  it('refuses what is not of the type, in both directions', async () => {
    const fields = type('{ a: Money; b?: Money; c: Money | null }');
    await fields.assertSenderRefuses({ a: '5', c: null }, 'value.a: expected Money, got a string');
    await fields.assertReceiverRefuses({ a: 5, c: null }, 'value.a: expected string, got a number');
    await required.assertReceiverRefuses({}, 'value.a: expected Bag, but it is missing');
    await type('Receipt').assertReceiverRefuses({ at: 'now' }, 'value.at: expected');
    await type('Money | Id').assertReceiverRefuses('5', 'expected Money | Id, got a string');
    await type('Money | Id').assertReceiverRefuses(coded('money', 5), 'expected string');
    await type('Money | Id').assertReceiverRefuses(coded('money', undefined), 'a malformed Codec');
    await type('Id | User | string').assertReceiverRefuses(
      coded('money', '5'),
      'not expected here',
    );
    await type('Money | (() => Money)').assertSenderRefuses(money, 'cannot travel');
  });

  it('refuses a value under unknown, where no codec applies', async () => {
    const advice = 'got an instance of Money (a class travels only where its type is declared)';
    await anything.assertSenderRefuses({ a: [money()] }, advice);
    await anything.assertReceiverRefuses({ a: coded('money', '5') }, 'value.a: expected data');
  });

  it('keeps what a codec threw out of the message', async () => {
    const message = await type('Price').assertReceiverRefuses(
      'secret',
      'money.decode() threw SyntaxError',
    );
    assert.doesNotMatch(message, /secret/);
  });

  describe('a codec that misbehaves', () => {
    const places = {
      'Odd[]': [(odd) => [odd], 'value[0]'],
      '{ a: Odd } | { a: User }': [(odd) => ({ a: odd }), 'value.a'],
      '{ id: 1; a: Odd } | { id: 1 }': [(odd) => ({ id: 1, a: odd }), 'value.a'],
      'Odd | null': [(odd) => odd, 'value'],
    } as const;
    const fail = () => {
      throw new RangeError('no');
    };
    const faults = [
      ['is', fail, 'default.is() threw RangeError'],
      ['is', async () => fail(), 'default.is() returned a promise'],
      ['is', () => 'yes', 'default.is() returned a string, not a boolean'],
      ['encode', fail, 'default.encode() threw RangeError'],
      ['encode', async () => fail(), 'default.encode() returned a promise'],
      ['encode', () => ({ n: '1' }), '.n: expected number from default.encode(), got a string'],
      ['decode', fail, 'default.decode() threw RangeError'],
      ['decode', async () => fail(), 'default.decode() returned a promise'],
      ['decode', () => ({}), 'default.decode() returned an object, which fails its is()'],
    ] as const;
    const reset = () => Object.keys(c.odd).forEach((step) => delete c.odd[step]);
    afterEach(reset);

    for (const [source, [around, path]] of Object.entries(places)) {
      const echoed = type(source);
      it(`refuses its value in ${source}`, async () => {
        for (const [step, does, text] of faults) {
          reset();
          c.odd[step] = does;
          const value = around(new c.Odd());
          const error = await assertRefused(echoed.send(value), 'invalid_argument', text);
          assert.ok(error.message.includes(path), error.message);
          await assertRefused(echoed.fetch(value), 'invalid_result', text);
        }
      });
    }

    it("leaves its error as the cause on the caller's side", async () => {
      c.odd.encode = fail;
      const error = await assertRefused(
        type('Odd[]').send([new c.Odd()]),
        'invalid_argument',
        'threw',
      );
      assert.equal((error.cause as Error).message, 'no');
    });

    const nested = type('Nested');
    it('is run once for each member that holds it, however deep the union', async () => {
      c.odd.encode = sinon.spy(() => ({ n: 1 }));
      c.odd.decode = sinon.spy(() => new c.Odd());
      let value: object = { odd: new c.Odd() };
      for (let depth = 1; depth < 20; depth++) value = { odd: new c.Odd(), next: value };
      await nested.send(value);
      assert.deepEqual([c.odd.encode.callCount, c.odd.decode.callCount], [40, 40]);
    });
  });

  it('defineCodec names a missing function', () => {
    const codec = { is: () => true, encode: String } as never;
    assert.throws(() => defineCodec(codec), /needs the function "decode"/);
  });
});
