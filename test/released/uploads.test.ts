import assert from 'node:assert/strict';
import { createVaultProxy } from '../contracts/vault.rpc.js';
import { uniqueQueue } from '../support/broker.js';
import { open as openToday } from '../support/lab.js';
import { rows, rowSource, serveVault } from '../support/vault.js';
import { failure } from '../support/waiting.js';
import { open } from './support/fleet.js';
import { pairs } from './support/sides.js';

const [[withoutUploads]] = pairs;

describe(`uploads and ${withoutUploads.name}, which has none`, () => {
  it('are refused by its node, whose handler never runs', async () => {
    const [queue, ran] = [uniqueQueue('Vault'), []];
    const run = (...args) => ran.push(args);
    const service = { load: run, put: run, echo: run, note: run };
    await withoutUploads.exportOlderVault(await open(withoutUploads), service, { queue });
    const vault = createVaultProxy(await openToday(), { queue });
    for (const call of [
      (source) => vault.load(source),
      (source) => vault.put('a', source),
      (source) => vault.echo(source).next(),
      (source) => vault.note('a', source),
    ]) {
      const source = rowSource(1);
      const { message, mayHaveRun } = await failure(call(source), 'unimplemented');
      assert.match(message, /takes no uploads\. Upgrade amqp-remoting/);
      // The first item is taken at the call.
      assert.deepEqual([mayHaveRun, source.made], [false, 1]);
    }
    assert.deepEqual(ran, []);
    assert.equal(await vault.note('without one'), 1);
  });

  it('are asked of its caller, unless that sends the items as an array', async () => {
    const { queue } = await serveVault();
    const vault = withoutUploads.createOlderVaultProxy(await open(withoutUploads), { queue });
    const refusal = { code: 'invalid_argument', mayHaveRun: false, message: /expected an upload/ };
    await assert.rejects(vault.load(), refusal);
    await assert.rejects(vault.put('a', 'text'), refusal);
    await assert.rejects(vault.echo().next(), refusal);
    assert.deepEqual([await vault.note('a'), await vault.note('a', rows(3))], [-1, 3]);
  });
});
