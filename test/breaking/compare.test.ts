import assert from 'node:assert/strict';
import { compareContracts } from '../../codegen/breaking/compare.js';
import type { Contract, Method, NamedType, Service, Type } from '../../codegen/model.js';

const location = { file: 'a.ts', line: 1, column: 1 };

function contract(
  method: Partial<Method>,
  service: Partial<Service> = {},
  types: NamedType[] = [],
): Contract[] {
  const methods: Method[] = [
    {
      name: 'm',
      signature: '',
      kind: 'call',
      atMostOnce: false,
      params: [],
      result: { kind: 'undefined' },
      returnsVoid: true,
      throws: [],
      location,
      ...method,
    },
  ];
  const symbol = { from: { file: 'a.ts' }, exportName: 'A' };
  const services: Service[] = [
    {
      kind: 'calls',
      name: 'A',
      queue: 'A',
      symbol,
      methods,
      hasInternalMembers: false,
      location,
      ...service,
    },
  ];
  return [{ file: 'a.ts', importEnding: 'js', types, services }];
}

const summary = (before: Contract[], after: Contract[]) =>
  compareContracts(before, after).map(({ severity, affects }) => `${severity}: ${affects}`);

describe('breaking: comparing models', () => {
  it('matches a service by its name on the broker', () => {
    assert.deepEqual(summary(contract({}), contract({}, { name: 'B' })), []);
    assert.deepEqual(
      summary(contract({ kind: 'oneway' }), contract({ kind: 'oneway' }, { queue: 'B' })),
      [
        'breaking: old callers and stored one-way calls',
        'note: new callers of old servers, so deploy servers first',
      ],
    );
  });

  it('matches a query by its term', () => {
    const query = (name, term, queue) =>
      contract({ kind: 'query', name, term }, { kind: 'queries', queue });
    assert.deepEqual(summary(query('a', undefined, 'A'), query('b', 'a', 'B')), []);
    assert.equal(
      summary(query('a', undefined, 'A'), query('a', 'b', 'A'))[0],
      'breaking: old askers',
    );
  });

  it('takes a service that became events for removed', () => {
    assert.equal(
      summary(contract({}), contract({ kind: 'event' }, { kind: 'events' }))[0],
      'breaking: old callers',
    );
  });

  it('reports changes in how a call is delivered', () => {
    const [plain, once, oneway] = [{}, { atMostOnce: true }, { kind: 'oneway' as const }].map(
      (each) => contract(each),
    );
    assert.deepEqual(summary(plain, once), ['note: old callers']);
    assert.deepEqual(summary(once, plain), ['breaking: plain clients']);
    assert.deepEqual(summary(plain, oneway), ['note: new callers']);
    assert.deepEqual(summary(oneway, plain), ['note: old callers and stored one-way calls']);
  });

  it('sees parameters of one type swap places', () => {
    const taking = (...names) =>
      contract({
        params: names.map((name) => ({ name, presence: 'required', type: { kind: 'string' } })),
      });
    assert.deepEqual(summary(taking('from', 'to'), taking('to', 'from')), [
      'breaking: old callers',
      'breaking: old callers',
    ]);
  });

  it('finds one change at the end of 2^5000 paths through a cycle', () => {
    const size = 5000;
    const ring = (leaf: Type) => {
      const types = Array.from({ length: size }, (_, index): NamedType => {
        const next: Type = { kind: 'ref', id: `T${(index + 1) % size}` };
        const fields = Object.entries({
          a: next,
          b: next,
          ...(index === size - 1 && { leaf }),
        }).map(([name, type]) => ({ name, type, optional: false }));
        return {
          id: `T${index}`,
          display: `T${index}`,
          type: { kind: 'object', fields, indexes: [] },
        };
      });
      return contract({ result: { kind: 'ref', id: 'T0' }, returnsVoid: false }, {}, types);
    };
    const changes = compareContracts(ring({ kind: 'string' }), ring({ kind: 'date' }));
    assert.deepEqual(
      changes.map(({ path }) => path),
      [`result${'.a'.repeat(size - 1)}.leaf`],
    );
  });
});
