import assert from 'node:assert/strict';
import { until } from '../support/waiting.js';
import { depotAt, fail, recorder, serve } from './support/fleet.js';
import { pairs, upgradedSides } from './support/sides.js';
import { at, outOfStock } from './support/values.js';

for (const side of upgradedSides) {
  describe(side.name, () => {
    it('passes generate --check', async () => {
      assert.match(await side.cli('generate', 'src/contract.ts', '--check'), /^unchanged /);
    });
  });
}

for (const [operator, node] of pairs) {
  describe(`the commands of ${operator.name}, on nodes of ${node.name}`, () => {
    const json = async (...args) => JSON.parse(await operator.cli(...args, '--json'));

    it('nodes', async () => {
      const { queue } = await serve(node, { work: fail }, { node: { name: 'depot-1' } });
      await assert.rejects((await depotAt(node, queue)).work('a'), { code: 'internal' });
      const [table, nodes] = await Promise.all([operator.cli('nodes'), json('nodes')]);
      assert.match(table, new RegExp(`^depot-1 .* ${queue} +running .*The disk is full`, 'm'));
      const rows = nodes
        .flatMap(({ name, listeners }) => listeners.map((each) => ({ ...each, node: name })))
        .filter((each) => each.queue === queue)
        .map((each) => [each.node, each.state, each.failed, each.depth]);
      assert.deepEqual(rows, [['depot-1', 'running', 1, 0]]);
    });

    it('pause and resume', async () => {
      const { queue, listener } = await serve(node, {}, { node: { name: 'obedient' } });
      await serve(node, {}, { queue, node: { name: 'deaf', remoteControl: false } });
      const { obeyed, optedOut } = await json('pause', queue);
      assert.deepEqual(
        [obeyed, optedOut].map((nodes) => nodes.map(({ name }) => name)),
        [['obedient'], ['deaf']],
      );
      assert.equal(listener.state, 'paused');
      assert.match(await operator.cli('resume', queue, '--node', 'obedient'), /on obedient/);
      assert.equal(listener.state, 'running');
    });

    it('call', async () => {
      const note = recorder(node);
      const work = (job) =>
        job === 'tea'
          ? Promise.reject(outOfStock(node))
          : `${job} for ${node.currentCall().headers.tenant}`;
      const { queue } = await serve(node, { work, note: note.handler });
      const call = (method, ...args) => operator.cli('call', `${queue}.${method}`, ...args);

      assert.equal(await call('work', '{"job":"a"}', '--header', 'tenant=x'), '"a for x"\n');
      await assert.rejects(call('work', '["tea"]'), { code: 4, stderr: /OutOfStock[^]*tea/ });
      // The rest depend on the signatures that the node reports.
      await assert.rejects(call('work', '[]'), { code: 2, stderr: /work\(job: string\)/ });
      const lines = (await call('track', '[2]')).trim().split('\n');
      assert.deepEqual(
        lines.map((line) => JSON.parse(line)),
        [0, 1].map((n) => ({ n, at: at.toISOString() })),
      );
      assert.equal(await call('note', '["hello"]'), '');
      assert.equal((await note.ran()).argument, 'hello');
    });

    it('dead list, drop and replay', async () => {
      let act = fail;
      const { handler, runs, ran } = recorder(node, () => act());
      const options = { retry: { attempts: 1 } };
      const { queue, listener } = await serve(node, { note: handler }, options);
      const depot = await depotAt(node, queue);
      for (const [index, text] of ['dropped', 'replayed'].entries()) {
        await depot.note(text);
        await until(() => listener.stats().parked === index + 1);
      }
      const [dropped, replayed] = runs.map(({ call }) => call.id);
      const listIds = async () => (await json('dead', 'list', queue)).map(({ id }) => id);
      assert.deepEqual(await listIds(), [dropped, replayed]);

      act = () => {};
      await operator.cli('dead', 'drop', queue, '--id', dropped);
      await operator.cli('dead', 'replay', queue);
      const { argument, call } = await ran(3);
      assert.deepEqual([argument, call.id], ['replayed', replayed]);
      assert.deepEqual(await listIds(), []);
    });
  });
}
