import assert from 'node:assert/strict';
import { echoService } from './echo.js';

const declarations = `
  export class User {
    id = 'u';
    private hash = 'HASH';
    protected token = 'TOKEN';
    private get pin(): number { return 1; }
    touch = () => {};
  }
  export class Admin extends User { private key = 'KEY' }
  export class Bag { [name: string]: unknown; private hash = 'HASH'; id = 'u' }
  interface Account { id: string; pw: string }
  type Safe<T> = Omit<T, 'pw'>;`;

describe('fields that a type which keeps all others withholds', () => {
  const echo = echoService(declarations, { options: { classes: 'plain' } });
  const sent = { id: 'u', extra: 1 };
  const instanceOf = (name: string) => Object.assign(new (echo.contract()[name])(), { extra: 1 });

  function itSends(signature: string, make: () => unknown, expected: unknown = sent) {
    const mirror = echo.mirror(signature);
    it(signature, async () => assert.deepEqual(await mirror(make()), [expected, expected]));
  }

  describe('are those that a class does not show', () => {
    for (const type of [
      'T',
      'Partial<T>',
      'Readonly<Partial<T>>',
      'T & { id: string }',
      'T | null',
    ])
      itSends(`<T extends User>(value: ${type}): Promise<${type}>`, () => instanceOf('User'));
    for (const constraint of [
      'Admin',
      'Partial<Admin>',
      "Pick<Admin, 'id'>",
      'Admin | { id: string }',
    ])
      itSends(`<T extends ${constraint}>(value: T): Promise<T>`, () => instanceOf('Admin'));
    for (const type of ['T', 'Partial<T>']) {
      itSends(
        `<T extends { all: Map<string, User[]> }>(value: ${type}): Promise<${type}>`,
        () => ({ all: new Map([['a', [instanceOf('User')]]]) }),
        { all: new Map([['a', [sent]]]) },
      );
    }
    itSends('(value: Bag): Promise<Bag>', () => instanceOf('Bag'));
  });

  describe('are those that an Omit names', () => {
    for (const parameter of ['T', 'T extends Account']) {
      for (const type of [
        "Omit<T, 'pw'>",
        'Safe<T>',
        'Partial<Safe<T>>',
        'Safe<T> & { id: string }',
      ])
        itSends(`<${parameter}>(value: ${type}): Promise<${type}>`, () => ({ ...sent, pw: 'x' }));
    }
  });

  describe('are not those that another part declares', () => {
    const value = { id: 'u', pw: 5 };
    const type = 'Safe<T> & { pw: number }';
    itSends(`<T extends Account>(value: ${type}): Promise<${type}>`, () => value, value);
    const hashed = { id: 'u', hash: 'public' };
    const union = 'User | { id: string; hash: string }';
    itSends(`<T extends ${union}>(value: T): Promise<T>`, () => hashed, hashed);
  });
});
