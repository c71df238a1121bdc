// A name that has been released stays for ever, so adding one here is a decision.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Project } from 'ts-morph';
import * as stubs from 'amqp-remoting/stubs/v1';
import { root } from '../support/processes.js';

const pinned = JSON.parse(readFileSync(new URL('exports.json', import.meta.url), 'utf8'));

describe('the public exports', function () {
  this.timeout(120_000);

  it('are the pinned values and types, for each entry point', () => {
    const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
    const project = new Project({ compilerOptions: { noLib: true, types: [] } });
    const entries = Object.entries(exports).filter(([, target]) => typeof target === 'object');
    const found = entries.map(([entry, target]) => {
      const file = project.addSourceFileAtPath(
        join(root, target.import.replace(/^\.\/dist|\.js$/g, '') + '.ts'),
      );
      return [entry, file];
    });
    const names = found.map(([entry, file]) => [
      entry,
      file
        .getExportSymbols()
        .map((symbol) => symbol.getName())
        .sort(),
    ]);
    assert.deepEqual(Object.fromEntries(names), pinned.entries);
  });

  it('keep every converter that a released stub may call', () => {
    const members = ['check', 'decode', 'encode'].map((name) => [
      name,
      Object.keys(stubs[name]).sort(),
    ]);
    assert.deepEqual(Object.fromEntries(members), pinned.converters);
  });
});
