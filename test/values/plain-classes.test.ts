import assert from 'node:assert/strict';
import { uniqueQueue } from '../support/broker.js';
import { assertRefused, connectQuietly, generateProject } from './echo.js';

const date = new Date('2024-02-29T12:30:45.678Z');

const files = {
  'node_modules/orm/package.json': '{ "type": "module", "main": "index.js" }',
  'node_modules/orm/index.js': 'export class BaseEntity { hasId() {} save() {} }',
  'node_modules/orm/index.d.ts': `
    export declare class BaseEntity { hasId(): boolean; save(): Promise<this> }
    export interface Search { find(query: { at: Date }): { at: Date } }`,
  'entities.ts': `
    import { BaseEntity } from 'orm';
    export class Photo { url = ''; owner?: User; touch = () => {}; }
    export class User extends BaseEntity {
      name = 'Ada';
      photos: Photo[] = [];
      private loadedName = 'secret';
      #joined = new Date(${date.getTime()});
      get joined(): Date { return this.#joined; }
      set nickname(value: string) { this.name = value; }
      beforeInsert(): void { this.loadedName = this.name; }
      yearsSince(now: Date): number { return now.getFullYear() - this.#joined.getFullYear(); }
      toString(): string { return this.name; }
    }
    export class Created { readonly kind = 'created'; at = new Date(0); log(): void {} }
    export class Deleted { readonly kind = 'deleted'; at = new Date(0); }`,
  'errors.ts': `
    import type { Photo } from './entities.js';
    const codes = new WeakMap<object, number>();
    export class Taken extends Error {
      private hidden = 'kept';
      constructor(readonly photo: Photo, readonly _brand: string) { super(); codes.set(this, 7); }
      get code(): number { return codes.get(this)!; }
      get state(): string { return this.hidden; }
      private set state(value: string) { this.hidden = value; }
    }`,
  'contract.ts': `
    import type { Search } from 'orm';
    import type { Created, Deleted, User } from './entities.js';
    import type { Taken } from './errors.js';
    type DeepPartial<T> = T extends Date ? T : { [K in keyof T]?: DeepPartial<T[K]> };
    type Handler = (at: Date) => Date;
    export class UsersService {
      constructor(private readonly repository: Map<string, () => void>) {}
      protected logger = console;
      #calls = 0;
      private wipe(): void {}
      /** @unchecked */ inherited(at: Date): Date { return at; }
    }
    export interface Users extends UsersService, Search {
      user(user: User): User;
      patch(user: DeepPartial<Omit<User, 'joined'>>): Partial<Pick<User, 'name' | 'save'>>;
      change(change: Created | Deleted): Created | Deleted;
      /** @throws {Taken} */ fail(): void;
      /** @unchecked @throws {Taken} */ loose(at: Date, note?: string, ...rest: number[]): { at: Date };
      /** @unchecked */ aliased: Handler;
      /** @unchecked */ items(): AsyncIterable<Date>;
      strict: Handler;
    }`,
};

describe("a contract of an application's classes, with classes: 'plain'", () => {
  let project, rpc, entities, errors, proxy, received;
  const plainUser = { name: 'Ada', photos: [{ url: '' }], joined: date };

  before(async () => {
    project = await generateProject(files, ['contract.ts'], { classes: 'plain' });
    [entities, errors] = await Promise.all(['entities.ts', 'errors.ts'].map(project.load));
    const stubs = await project.load('contract.rpc.ts');
    const echo = (value) => (received = value);
    const echoed = ['user', 'patch', 'change', 'aliased', 'strict', 'inherited', 'find'];
    const implementation = {
      ...Object.fromEntries(echoed.map((name) => [name, echo])),
      fail: () => Promise.reject(new errors.Taken(new entities.Photo(), 'acme')),
      loose: (...args) => (args.length > 0 ? args : implementation.fail()),
      items: () => ['soon', date],
    };
    const queue = uniqueQueue('Users');
    rpc = await connectQuietly();
    await stubs.exportUsers(rpc, implementation, { queue });
    proxy = stubs.createUsersProxy(rpc, { queue });
  });

  after(async () => {
    await rpc?.close();
    project?.remove();
  });

  const newUser = () => Object.assign(new entities.User(), { photos: [new entities.Photo()] });

  it('sends the public fields and getters of an instance, and of a plain object', async () => {
    for (const user of [newUser(), plainUser]) {
      assert.deepEqual(await proxy.user(user), plainUser);
      assert.deepEqual(received, plainUser);
    }
    await assertRefused(proxy.user({ ...plainUser, joined: 1 }), 'invalid_argument', 'user.joined');
  });

  it('leaves methods out of mapped types too', async () => {
    assert.deepEqual(await proxy.patch(newUser()), { name: 'Ada' });
    assert.deepEqual(received, { name: 'Ada', photos: [{ url: '' }] });
  });

  it('sends a union of classes by its discriminant', async () => {
    const change = await proxy.change(new entities.Deleted());
    assert.deepEqual(change, { kind: 'deleted', at: new Date(0) });
  });

  it('imports no entity, but keeps the class of a declared error', async () => {
    assert.doesNotMatch(project.read('contract.rpc.ts'), /from '(\.\/entities|orm)/);
    const error = await proxy.fail().catch((thrown) => thrown);
    assert.ok(error instanceof errors.Taken, error);
    assert.deepEqual(error.photo, { url: '' });
  });

  it("sends an error's state that its name or its place would hide", async () => {
    const error = await proxy.fail().catch((thrown) => thrown);
    assert.deepEqual([error._brand, error.code, error.state], ['acme', 7, 'kept']);
  });

  it('serves only the public members of a class that the service extends', () => {
    assert.doesNotMatch(project.read('contract.rpc.ts'), /wipe|repository|logger|calls'/);
    assert.equal(typeof proxy.inherited, 'function');
  });

  it('sends the parameters, result and items of an @unchecked method as they are', async () => {
    assert.deepEqual(await proxy.loose('now', 1, date, {}), ['now', 1, date, {}]);
    assert.equal(await proxy.aliased('now'), 'now');
    assert.equal(await proxy.inherited('now'), 'now');
    const items: unknown[] = [];
    for await (const item of proxy.items()) items.push(item);
    assert.deepEqual(items, ['soon', date]);
  });

  it("still checks an @unchecked method's errors, and another method of the same type", async () => {
    const error = await proxy.loose().catch((thrown) => thrown);
    assert.deepEqual(error.photo, { url: '' });
    await assertRefused(proxy.strict('now'), 'invalid_argument', 'at: expected Date');
  });
});
