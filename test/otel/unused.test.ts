import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { root } from '../support/processes.js';

describe('telemetry that is not used', () => {
  it('is imported by nothing else in the runtime', () => {
    const runtime = join(root, 'runtime');
    const importers = readdirSync(runtime, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts'))
      .filter((file) =>
        /['"](@opentelemetry\/|[^'"\n]*\/otel['"/])/.test(
          readFileSync(join(runtime, file), 'utf8'),
        ),
      );
    assert.deepEqual([...new Set(importers.map((file) => file.split(sep)[0]))], ['otel']);
  });
});
