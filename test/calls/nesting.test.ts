import assert from 'node:assert/strict';
import sinon from 'sinon';
import { cli } from '../cli/cli.js';
import { createLabProxy } from '../contracts/lab.rpc.js';
import { bareClient, bareServer } from '../support/bare.js';
import { uniqueQueue } from '../support/broker.js';
import { afterTest } from '../support/cleanup.js';
import { open, serveLab, startLab } from '../support/lab.js';
import { failure, until } from '../support/waiting.js';

const arrays = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const objects = (depth) => '{"a":'.repeat(depth) + '1' + '}'.repeat(depth);
const request = (argument, id = 7) =>
  `{"jsonrpc":"2.0","method":"keep","params":[${argument}],"id":${id}}`;
/** Makes a body long enough to be scanned. */
const padding = ' '.repeat(20_000);

/** Returns a function that gives the length of the longest text parsed since. */
function watchParsing() {
  const parse = sinon.spy(JSON, 'parse');
  afterTest(() => parse.restore());
  return () => Math.max(...parse.args.map(([text]) => text.length));
}

const startBare = async (options) => bareClient((await serveLab({}, options)).queue);

describe('extreme nesting', () => {
  const pairs = (depth) => '[[1,'.repeat(depth) + '1' + ']]'.repeat(depth);
  const marked = (json, values) => `{"$superjson":{"json":${json},"meta":{"values":${values}}}}`;
  const shapes = {
    arrays,
    objects,
    'towers side by side': (depth) =>
      `[${Array(10)
        .fill(arrays(depth / 10))
        .join()}]`,
    'brackets in strings': (depth) =>
      '["]\\"]\\\\",'.repeat(depth / 2) + '1' + ']'.repeat(depth / 2),
    'a $superjson form': (depth) => marked(pairs(depth / 2), '["map"]'),
    annotations: (depth) =>
      marked(arrays(1000), '["set",{"0":'.repeat(depth / 10) + '["set"]' + '}]'.repeat(depth / 10)),
  };
  for (const [name, shape] of Object.entries(shapes)) {
    it(`refuses ${name} unparsed, as it refuses a small body`, async () => {
      const { ask } = await startBare();
      const small = request(shape(2000));
      assert.ok(small.length < 16_000);
      const expected = await ask(small);
      assert.deepEqual([expected.id, expected.error.data.code], [7, 'too_large']);
      assert.match(expected.error.message, /value.* is nested more than 64 levels deep/);
      const longestParsed = watchParsing();
      assert.deepEqual(await ask(request(shape(500_000))), expected);
      assert.ok(longestParsed() < 10_000, `parsed ${longestParsed()} characters`);
    });
  }

  for (const opener of ['[', '{"a":']) {
    it(`answers ${opener} that never closes with a parse error`, async () => {
      const { ask } = await startBare();
      const longestParsed = watchParsing();
      const { id, error } = await ask(request(opener.repeat(1_000_000)));
      assert.deepEqual([id, error.code], [null, -32700]);
      assert.ok(longestParsed() < 10_000, `parsed ${longestParsed()} characters`);
    });
  }

  it('names no position that pruning has shifted', async () => {
    const { ask } = await startBare();
    assert.match((await ask(`[1 2,${arrays(20_000)}]`)).error.message, /JSON at position 3\./);
    assert.match((await ask(`[${arrays(20_000)},1 2]`)).error.message, /not valid JSON\./);
  });

  it('never makes a body longer', async () => {
    const { ask } = await startBare({ node: { limits: { maxDepth: 1 } } });
    const longestParsed = watchParsing();
    const body = request(`[${'[],'.repeat(500)}`.repeat(40) + '1' + ']'.repeat(40));
    assert.equal((await ask(body)).error.data.code, 'too_large');
    assert.ok(longestParsed() <= body.length);
  });

  it('answers the rest of a batch', async () => {
    const { ask } = await startBare();
    const [deep, plain] = await ask(`[${request(arrays(20_000), 1)},${request('"é"', 2)}]`);
    assert.deepEqual([deep.id, deep.error.data.code, plain.result], [1, 'too_large', 'é']);
  });

  it('leaves brackets in strings alone', async () => {
    const { lab } = await startLab();
    const texts = ['', '\\', '"', '\\"', '\\\\', '€'].flatMap((escape) =>
      Array.from({ length: 70 }, (_, at) => ['x'.repeat(at) + escape, '[{'.repeat(300)]),
    );
    const value = [texts, texts.map((pair) => pair.join('')), '$tooDeep'];
    assert.deepEqual(await lab.keep(value), value);
  });

  for (const maxDepth of [1, 64, 300]) {
    it(`carries the forms that nest deepest on the wire, at a maxDepth of ${maxDepth}`, async () => {
      const side = { limits: { maxDepth } };
      const { lab } = await startLab({}, { client: side, node: side });
      for (const wrap of [
        (inner) => new Map([[padding, inner]]),
        (inner) => ({ constructor: inner, padding, brackets: '['.repeat(100) }),
      ]) {
        let value: unknown = Buffer.from('leaf');
        for (let level = 0; level < maxDepth; level++) value = wrap(value);
        assert.deepEqual(await lab.keep(value), value);
      }
    });
  }

  async function answerDeeply({ requests, reply }) {
    const { id } = await until(() => requests[0], 60_000);
    reply(requests[0], `{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":${arrays(500_000)}}`);
  }

  it('refuses a reply unparsed', async () => {
    const server = await bareServer(uniqueQueue());
    const lab = createLabProxy(await open(), { queue: server.queue });
    const longestParsed = watchParsing();
    const [error] = await Promise.all([failure(lab.keep(1), 'too_large'), answerDeeply(server)]);
    assert.match(error.message, /result\[0\].* is nested more than 64 levels deep/);
    assert.ok(longestParsed() < 10_000, `parsed ${longestParsed()} characters`);
  });

  it('is not printed by the call command, which has no codec', async () => {
    const server = await bareServer(uniqueQueue());
    const calling = cli(['call', `${server.queue}.keep`, '[]', '--wait', '100']);
    await answerDeeply(server);
    const { code, stdout, stderr } = await calling;
    assert.deepEqual([code, stdout], [1, '']);
    assert.match(stderr, /nested more than 64 levels deep/);
  });
});
