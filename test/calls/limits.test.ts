import assert from 'node:assert/strict';
import { bareClient } from '../support/bare.js';
import { serveLab, startLab } from '../support/lab.js';
import { failure } from '../support/waiting.js';

const mebibyte = 1024 * 1024;
const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));

describe('limits', () => {
  it('fails a 20 MiB request and a 20 MiB result, while other calls go on', async () => {
    const huge = 'x'.repeat(20 * mebibyte);
    const { lab } = await startLab({ work: () => huge });
    const [request, result, other] = await Promise.all([
      failure(lab.echo(huge), 'too_large'),
      failure(lab.work('x'), 'too_large'),
      lab.add(1, 1),
    ]);
    assert.match(request.message, /16777216/);
    assert.deepEqual([request.mayHaveRun, result.mayHaveRun, other], [false, true, 2]);
  });

  it('carries 15 MiB both ways', async () => {
    const { lab } = await startLab();
    const big = 'x'.repeat(15 * mebibyte);
    assert.ok((await lab.echo(big)) === big);
  });

  for (const side of ['client', 'node']) {
    it(`applies the ${side}'s own limits, counting bytes and not characters`, async () => {
      const limits = { maxMessageBytes: 2000, maxDepth: 4, maxBigintDigits: 5 };
      const { lab } = await startLab({ work: () => '€'.repeat(700) }, { [side]: { limits } });
      assert.match((await failure(lab.echo('€'.repeat(700)), 'too_large')).message, /2000 bytes/);
      await failure(lab.work('x'), 'too_large');
      await failure(lab.keep(nested(5)), 'too_large');
      await failure(lab.count(100_000n), 'too_large');
      assert.equal(await lab.echo('e'.repeat(700)), 'e'.repeat(700));
      assert.deepEqual(await lab.keep(nested(4)), nested(4));
      assert.equal(await lab.count(10_000n), 10_001n);
    });
  }

  it("refuses a foreign caller's extreme depth, digits and argument count", async () => {
    const { ask } = await bareClient((await serveLab()).queue);
    const request = (method, params) =>
      `{"jsonrpc":"2.0","id":1,"method":"${method}","params":[${params}]}`;
    for (const body of [
      request('keep', '['.repeat(200_000) + ']'.repeat(200_000)),
      request('count', `"${'9'.repeat(5_000_000)}"`),
      request('sum', Array(500_000).fill(1).join()),
      `[${Array(1001).fill(request('touch', '')).join()}]`,
    ]) {
      assert.equal((await ask(body)).error.data.code, 'too_large');
    }
  });

  it('keeps the small replies of a batch whose replies do not fit together', async () => {
    const { queue } = await serveLab(
      { work: (size) => 'x'.repeat(+size) },
      { node: { limits: { maxMessageBytes: 2000 } } },
    );
    const batch = ['1000', '5', '1200'].map((size, id) => ({
      jsonrpc: '2.0',
      id,
      method: 'work',
      params: [size],
    }));
    const replies = await (await bareClient(queue)).ask(batch);
    assert.deepEqual(
      replies.map(({ result, error }) => result?.length ?? error.data.code),
      [1000, 5, 'too_large'],
    );
  });
});
