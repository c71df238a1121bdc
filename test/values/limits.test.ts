// Each of these inputs would take minutes, or for ever, in an exponential or quadratic codec. The
// suite's timeout is all the clock that they need.

import assert from 'node:assert/strict';
import { echoService, marked } from './echo.js';

const declarations = `
  export interface Tree { children: Tree[] }
  export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
  export type Overlap = { next: Overlap[]; a?: Date } | { next: Overlap[]; b?: string };
  export type Loose = { next: Loose[]; a?: Date } | { next: Loose[]; a?: string };
`;

function nest(levels: number, wrap: (inner) => unknown, innermost: unknown) {
  let value = innermost;
  for (let level = 0; level < levels; level++) value = wrap(value);
  return value;
}

describe('limits on values', () => {
  const maxMessageBytes = 2_000_000;
  const echo = echoService(declarations, { limits: { maxDepth: 1000, maxMessageBytes } });
  const [tree, json, unknown, overlap, loose] = ['Tree', 'Json', 'unknown', 'Overlap', 'Loose'].map(
    echo.type,
  );
  const tooDeep = 'is nested more than 1000 levels deep (maxDepth)';
  const tooLarge = `value: takes more than ${maxMessageBytes} bytes (maxMessageBytes)`;

  it('carries the greatest depth that can be allowed, and not one level more', async () => {
    for (const type of [json, unknown]) {
      for (const innermost of [1, NaN]) {
        const deepest = nest(1000, (inner) => ({ constructor: inner }), innermost);
        let received = await type.send(deepest);
        for (let level = 0; level < 1000; level++) received = received.constructor;
        assert.equal(received, innermost);
        await type.assertSenderRefuses([deepest], tooDeep, 'too_large');
      }
    }
    const maps = nest(1000, (inner) => new Map([[1, inner]]), 1);
    assert.ok((await unknown.send(maps)) instanceof Map);
  });

  it('refuses input nested 100,000 deep with a short message', async () => {
    const value = nest(100_000, (inner) => ({ children: [inner] }), { children: [] });
    const text = `${'{"children":['.repeat(100_000)}${']}'.repeat(100_000)}`;
    for (const type of [tree, json, unknown]) {
      const { message } = await type.assertSenderRefuses(value, tooDeep, 'too_large');
      assert.ok(message.length < 400, message);
      await type.assertReceiverRefusesText(text, tooDeep);
    }
  });

  it('refuses superjson annotations nested 100,000 deep', async () => {
    const arrays = `${'['.repeat(100_000)}${']'.repeat(100_000)}`;
    const nested = `${'["set",{"0":'.repeat(99_999)}["set"]${'}]'.repeat(99_999)}`;
    for (const values of [nested, `{"${'0.'.repeat(99_998)}0":["set"]}`]) {
      const text = `{"$superjson":{"json":${arrays},"meta":{"values":${values},"v":1}}}`;
      await unknown.assertReceiverRefusesText(text, tooDeep);
    }
  });

  it('names a cycle, and where it closes', async () => {
    const root: any = { children: [{ children: [] }] };
    root.children[0].children.push(root);
    const text = 'value.children[0].children[0]: refers back to value, and a cycle cannot be sent';
    for (const type of [tree, json, unknown])
      await type.assertSenderRefuses(root, text, 'too_large');
  });

  it('sends a shared object twice, but stops references that multiply', async () => {
    const double = (inner) => ({ children: [inner, inner], next: [inner, inner] });
    const leaf = { children: [], next: [] };
    assert.deepEqual(await unknown.send(double(leaf)), double(leaf));
    for (const type of [tree, json, unknown, overlap, loose]) {
      await type.assertSenderRefuses(nest(60, double, leaf), tooLarge, 'too_large');
    }
  });

  it('stops a long string or a long path from being repeated without end', async () => {
    const long = 'k'.repeat(500_000);
    await unknown.assertSenderRefuses([Array(50_000).fill(long), []], tooLarge, 'too_large');
    await unknown.assertSenderRefuses({ [long]: Array(50_000).fill(1n) }, tooLarge, 'too_large');
  });

  it('converts recursive members that overlap once for each level', async () => {
    const chain = (innermost) => nest(450, (inner) => ({ next: [inner] }), innermost);
    for (const type of [overlap, loose]) {
      const valid = chain({ next: [] });
      assert.equal(JSON.stringify(await type.send(valid)), JSON.stringify(valid));
      await type.assertSenderRefuses(chain({ next: 1 }), '[0].next: expected');
      await type.assertReceiverRefuses(chain({ next: 1 }), '[0].next: expected');
    }
  });

  it('reads a large annotated Set in linear time', async () => {
    const digits = Array.from({ length: 50_000 }, (_, index) => String(index));
    const annotations = Object.fromEntries(digits.map((index) => [index, ['bigint']]));
    const received = await unknown.fromWire(marked(digits, ['set', annotations]));
    assert.ok(received.size === 50_000 && received.has(49_999n));
  });

  const template = echo.type('`${string}-${string}-${number}${number}:${string}!`');
  it('matches a template without backtracking', async () => {
    const text = `${'-'.repeat(100_000)}${'1'.repeat(100_000)}`;
    assert.equal(await template.send(`${text}:!`), `${text}:!`);
    await template.assertReceiverRefuses(`${text}!`, 'a string of another form');
  });

  const bigint = echo.type('bigint');
  it('limits the digits of a bigint on both sides', async () => {
    const text = 'value: has more than 1000 digits (maxBigintDigits)';
    const largest = 10n ** 1000n - 1n;
    for (const type of [bigint, unknown]) {
      assert.equal(await type.send(-largest), -largest);
      await type.assertSenderRefuses(largest + 1n, text, 'too_large');
      await type.assertSenderRefuses(-(1n << 200_000_000n), text, 'too_large');
    }
    await bigint.assertReceiverRefuses('9'.repeat(1001), text);
    await unknown.assertReceiverRefuses(marked('9'.repeat(1_000_000), ['bigint']), text);
  });
});
