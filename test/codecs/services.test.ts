import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { Decimal } from 'decimal.js';
import { Temporal } from '@js-temporal/polyfill';
import { ObjectId } from 'bson';
import { DateTime } from 'luxon';
import { runBatch } from 'amqp-remoting';
import { deleteAfterRun, uniqueQueue } from '../support/broker.js';
import { snippets } from '../support/docs.js';
import { until } from '../support/waiting.js';
import { assertRefused, connectQuietly, generateProject, openBareCaller } from '../values/echo.js';
import { compile, settingsFiles } from './support.js';

const contract = (run: string) => `
  import type { Temporal } from '@js-temporal/polyfill';
  import type { ObjectId } from 'bson';
  import type { Decimal } from 'decimal.js';
  import type { DateTime, DateTimeMaybeValid } from 'luxon';

  type Time = Temporal.Instant | Temporal.ZonedDateTime | Temporal.Duration | Temporal.PlainDate
    | Temporal.PlainTime | Temporal.PlainDateTime | Temporal.PlainYearMonth | Temporal.PlainMonthDay;

  export class TooMuch extends Error {
    constructor(readonly limit: Decimal) { super('Too much'); }
  }
  export interface Bank {
    decimal(value: Decimal): Decimal;
    id(value: ObjectId): ObjectId;
    dateTime(value: DateTime): DateTimeMaybeValid;
    valid(value: DateTime<true>): DateTime<true> | null;
    time(value: Time): Time;
    /** @throws {TooMuch} */
    pay(amount: Decimal): void;
    sums(...amounts: Decimal[]): AsyncIterable<Decimal>;
    total(amounts: AsyncIterable<Decimal>): Decimal;
    keep<T extends { price: Decimal | string }>(value: T): T;
    twice(value: Decimal): Decimal;
    twice(value: ObjectId): ObjectId[];
  }
  /** @events */
  export interface Ledger { booked(amount: Decimal): void }
  /** @queries */
  export interface Quotes {
    /** @term ${run} */
    quote(id: ObjectId): Decimal[];
  }`;

describe('codecs: those of docs/codecs.md, in every kind of service', () => {
  const queue = uniqueQueue('Bank');
  const price = new Decimal('0.1000000000000000000000000000000000001');
  let project, stubs, rpc, bank, TooMuch;

  before(async function () {
    this.timeout(120_000);
    const files = {
      ...snippets('docs/codecs.md'),
      ...settingsFiles(),
      'contract.ts': contract(queue),
      'plain.ts': 'export interface Plain { get(): Date }',
    };
    project = await generateProject(files, ['.']);
    stubs = await project.load('contract.rpc.ts');
    ({ TooMuch } = await project.load('contract.ts'));
    rpc = await connectQuietly();
    const same = (value) => value;
    const implementation = {
      ...Object.fromEntries(
        ['decimal', 'id', 'dateTime', 'valid', 'time', 'keep'].map((name) => [name, same]),
      ),
      pay: (amount) => Promise.reject(new TooMuch(amount.neg())),
      async *sums(...amounts) {
        yield* amounts.map((amount) => amount.abs());
      },
      async total(amounts) {
        let sum = new Decimal(0);
        for await (const amount of amounts) sum = sum.plus(amount);
        return sum;
      },
      twice: (value) => (value instanceof ObjectId ? [value, value] : value.times(2)),
    };
    await stubs.exportBank(rpc, implementation, { queue });
    bank = stubs.createBankProxy(rpc, { queue });
  });

  after(async () => {
    await rpc?.close();
    project?.remove();
  });

  it('compile, with their stubs', async () => {
    assert.equal(await compile(project.root), '');
  });

  it('make a stub fail to compile once a wire type has changed', async () => {
    const changed = project
      .read('temporal.ts')
      .replace('calendar: string }', 'calendar: string; era?: 1 }');
    fs.writeFileSync(path.join(project.root, 'temporal.ts'), changed);
    assert.match(await compile(project.root), /contract\.rpc\.ts.*era.*out of date/);
  });

  it('are imported only by a stub that uses them', () => {
    assert.doesNotMatch(project.read('plain.rpc.ts'), /codecs\.js/);
  });

  it('keep all of a Decimal and an ObjectId', async () => {
    for (const text of ['-0', '0', 'NaN', '-Infinity', '1e-9000', '9e900', price.toString()]) {
      assert.deepEqual(await bank.decimal(new Decimal(text)), new Decimal(text));
    }
    const id = new ObjectId();
    assert.equal(id.equals(await bank.id(id)), true);
  });

  it('keep the zone, the locale and the invalidity of a DateTime', async () => {
    const parts = (value: DateTime) => [
      ...[
        value.toMillis(),
        value.toFormat('ZZ'),
        value.zoneName,
        value.locale,
        value.numberingSystem,
      ],
      ...[value.outputCalendar, value.invalidReason, value.invalidExplanation],
    ];
    for (const value of [
      DateTime.fromISO('2024-10-27T02:30:00.123+01:00', { zone: 'Europe/Oslo' }),
      DateTime.fromISO('1850-01-01T00:00', { zone: 'Europe/Oslo', locale: 'nb-NO' }),
      DateTime.fromISO('2024-01-01T00:00+05:45', { setZone: true }),
      DateTime.utc().reconfigure({ numberingSystem: 'arab', outputCalendar: 'hebrew' }),
      DateTime.now(),
      DateTime.fromISO('2024-02-30'),
    ]) {
      assert.deepEqual(parts(await bank.dateTime(value)), parts(value));
    }
    assert.equal((await bank.valid(DateTime.utc(2024))).year, 2024);
  });

  it('keep the nanoseconds, zones, calendars and units of Temporal', async () => {
    for (const value of [
      Temporal.Instant.from('2024-01-01T00:00:00.000000001Z'),
      Temporal.ZonedDateTime.from('1952-10-15T23:59:59-11:20:00[Pacific/Niue][u-ca=japanese]'),
      Temporal.PlainDate.from('2024-02-29[u-ca=hebrew]'),
      Temporal.PlainTime.from('23:59:59.999999999'),
      Temporal.PlainDateTime.from('-000100-01-01T01:02:03.000000004'),
      Temporal.PlainYearMonth.from('2024-02'),
      Temporal.PlainMonthDay.from('02-29'),
    ]) {
      const arrived = await bank.time(value);
      assert.equal(arrived.constructor, value.constructor);
      assert.deepEqual([arrived.equals(value), String(arrived)], [true, String(value)]);
    }
    const span = await bank.time(Temporal.Duration.from({ weeks: -1, milliseconds: -1500 }));
    assert.deepEqual([span.weeks, span.seconds, span.milliseconds], [-1, 0, -1500]);
  });

  it('refuse JSON that stands for no value', async () => {
    const bare = await openBareCaller(queue);
    const onMars = { millis: 0, zone: 'Mars/Olympus', locale: 'en', digits: null, calendar: null };
    try {
      for (const [method, json] of [
        ['decimal', 'much'],
        ['decimal', '0x10'],
        ['id', 'twelve bytes'],
        ['dateTime', onMars],
      ] as const) {
        const { error } = await bare.ask(method, JSON.stringify([json]));
        assert.match(error.message, /value: expected \w+.*\.decode\(\) threw/);
      }
    } finally {
      await bare.close();
    }
  });

  it('serve errors, streams, uploads and rest parameters', async () => {
    await assert.rejects(bank.pay(price), (error: any) => {
      return error instanceof TooMuch && error.limit.eq(price.neg());
    });
    const items: unknown[] = [];
    for await (const item of bank.sums(price.neg(), new Decimal(2))) items.push(item);
    assert.deepEqual(items, [price, new Decimal(2)]);
    assert.equal(String(await bank.total(bank.sums(new Decimal(0.1), new Decimal(0.2)))), '0.3');
  });

  it('serve generic and overloaded methods', async () => {
    const value = { price, note: new Date(0) };
    assert.deepEqual(await bank.keep(value), value);
    await assertRefused(
      bank.keep({ price, tax: price }),
      'invalid_argument',
      'instance of Decimal',
    );
    assert.deepEqual(await bank.twice(new Decimal(2)), new Decimal(4));
    const id = new ObjectId();
    assert.deepEqual((await bank.twice(id)).map(String), [String(id), String(id)]);
  });

  it('serve events, batch sources and queries', async () => {
    const seen: unknown[] = [];
    const name = uniqueQueue('Ledger');
    deleteAfterRun(`${name}.audit`);
    const options = { queue: name, group: 'audit' };
    const booked = (amount) => void seen.push(amount);
    const subscriber = await stubs.subscribeLedger(rpc, { booked }, options);
    const ledger = stubs.createLedgerPublisher(rpc, { queue: name });
    await ledger.booked(price);
    await until(() => seen.length === 1);
    await subscriber.close();
    await ledger.booked(price.neg());
    await runBatch(rpc, {
      queue: stubs.createLedgerSource(options),
      process: (event: any) => event.args[0],
      write: (amounts) => void seen.push(...amounts),
    });
    assert.deepEqual(seen, [price, price.neg()]);

    const id = new ObjectId();
    await stubs.respondQuotes(rpc, { quote: (asked) => (id.equals(asked) ? [price] : []) });
    const quotes = stubs.createQuotesQueries(rpc).quote(id).waitingFor(10_000).takingAtMost(1);
    assert.deepEqual(await quotes.orEmpty(), [price]);
  });
});
