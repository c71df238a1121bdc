import assert from 'node:assert/strict';
import { uniqueQueue } from '../support/broker.js';
import { assertRefused, connectQuietly, generateProject } from './echo.js';

const date = new Date('2024-02-29T12:30:45.678Z');

const files = {
  'tsconfig.json': JSON.stringify({
    compilerOptions: {
      strict: true,
      module: 'nodenext',
      types: [],
      paths: { '@app/*': ['./app/*'] },
    },
  }),
  'app/role.ts': `export enum Role { Admin = 'admin', Guest = 'guest' }`,
  'app/user.ts': `
    import type { Role } from './role.js';
    export interface User { role: Role.Admin; secret: string; address: { since: Date } }`,
  'app/index.ts': `export type { User } from './user.js';`,
  // Each of these names is also one that stubs use, or a global that they might have relied on.
  "app/it's odd.ts": `
    export class Map { size = 0; }
    export class Promise { kept = true; }
    export class value { walk = ''; }
    export class encode { key = ''; }
    export class Walk { steps = 0; }
    export class decodeFolder { name = ''; }
    export default class { unnamed = true; }`,
  'contract.ts': `
    import type { z } from 'zod';
    import type { User } from '@app/index.js';
    import type * as odd from "./app/it's odd.js";

    declare const schema: z.ZodObject<{
      at: z.ZodDate;
      tags: z.ZodOptional<z.ZodArray<z.ZodEnum<{ a: 'a'; b: 'b' }>>>;
    }>;
    interface Page<Item> { items: Item[] }
    type UserId = string & { readonly __brand: 'UserId' };
    interface Folder { files: File[] }
    interface File { modified: Date; folder?: Folder }
    enum Level { Low, High }
    /** Ends a comment *\\/ and a line \u2028 early. */
    interface Names {
      __proto__: { polluted: Date };
      constructor?: string;
      toString?: Date;
      toJSON: string;
      'a\\'b"c\\\\\\u2028\${d}': '*/\\n\\'';
    }
    export class Account {
      static built = 0;
      constructor(readonly opened: Date) { Account.built++; }
    }
    export class Late extends Error {
      constructor(readonly due: Date, readonly by?: bigint) { super('late'); }
    }

    /** The shop's front door. */
    export interface Rpc {
      page(page: Page<Omit<User, 'secret'>>): Page<Omit<User, 'secret'>>;
      brand(id: UserId): UserId;
      folder(folder: Folder): Folder;
      inferred(input: z.infer<typeof schema>): z.infer<typeof schema>;
      level(level: Level): Level;
      names(names: Names): Names;
      account(account: Account): Account;
      odd(all: Odd): Odd;
      skip(first?: string | null, second?: Date, ...rest: (bigint | string)[]): unknown[];
      /** @throws {Late} */
      late(): void;
    }
    type Odd = [odd.Map, odd.Promise, odd.value, odd.encode, odd.Walk, odd.decodeFolder, odd.default];`,
};

describe('the types of real contracts', () => {
  let project, rpc, contract, proxy, received, override;

  before(async () => {
    project = await generateProject(files);
    contract = await project.load('contract.ts');
    const stubs = await project.load('contract.rpc.ts');
    const echo = (value) => ((received = value), override ?? value);
    const methods = ['page', 'brand', 'folder', 'inferred', 'level', 'names', 'account', 'odd'];
    const implementation = {
      ...Object.fromEntries(methods.map((name) => [name, echo])),
      skip: (...args) => args,
      late: () => Promise.reject(Object.assign(new contract.Late(date, 3n), { secret: 1 })),
    };
    const queue = uniqueQueue('Rpc');
    rpc = await connectQuietly();
    await stubs.exportRpc(rpc, implementation, { queue });
    proxy = stubs.createRpcProxy(rpc, { queue });
  });

  afterEach(() => (override = undefined));

  after(async () => {
    await rpc?.close();
    project?.remove();
  });

  it('sends Page<Omit<User, "secret">> without the secret, and names a wrong field', async () => {
    const user = { role: 'admin', address: { since: date } };
    await proxy.page({ items: [{ ...user, secret: 's' }] });
    assert.deepEqual(received, { items: [user] });

    const wrong = { items: [user, { ...user, address: { since: 1 } }] };
    await assertRefused(
      proxy.page(wrong),
      'invalid_argument',
      'page.items[1].address.since: expected Date',
    );
    const guest = { items: [{ ...user, role: 'guest' }] };
    await assertRefused(
      proxy.page(guest),
      'invalid_argument',
      "page.items[0].role: expected 'admin'",
    );
    override = wrong;
    await assertRefused(
      proxy.page({ items: [] }),
      'invalid_result',
      'result.items[1].address.since',
    );
  });

  it('checks a brand as the type under it', async () => {
    assert.equal(await proxy.brand('u1'), 'u1');
    await assertRefused(proxy.brand(7), 'invalid_argument', 'id: expected string, got a number');
  });

  it('follows interfaces that refer to each other', async () => {
    const folder = { files: [{ modified: date, folder: { files: [{ modified: date }] } }] };
    assert.deepEqual(await proxy.folder(folder), folder);
  });

  it('converts a type that zod infers', async () => {
    assert.deepEqual(await proxy.inferred({ at: date, tags: ['a'] }), { at: date, tags: ['a'] });
    await assertRefused(
      proxy.inferred({ at: date, tags: ['c'] }),
      'invalid_argument',
      'input.tags[0]',
    );
  });

  it('holds a numeric enum to its members', async () => {
    assert.equal(await proxy.level(0), 0);
    await assertRefused(proxy.level(2), 'invalid_argument', 'level: expected 0 | 1');
  });

  it('treats awkward field names as any other', async () => {
    const required = { toJSON: 'j', 'a\'b"c\\\u2028${d}': "*/\n'" };
    const names = { ['__proto__']: { polluted: date }, ...required };
    assert.deepEqual(await proxy.names(names), names);
    const all = { ...names, constructor: 'c', toString: date };
    assert.deepEqual(await proxy.names(all), all);
    assert.equal(received.polluted, undefined);
    await assertRefused(proxy.names(required), 'invalid_argument', 'names.__proto__: expected');
  });

  it('delivers a data class with its prototype, and does not run its constructor', async () => {
    const account = await proxy.account({ opened: date });
    assert.ok(account instanceof contract.Account && received instanceof contract.Account);
    assert.deepEqual([account.opened, contract.Account.built], [date, 0]);
  });

  it("keeps a user's names apart from its own", async () => {
    const odd = await project.load("app/it's odd.ts");
    const names = ['Map', 'Promise', 'value', 'encode', 'Walk', 'decodeFolder', 'default'];
    const all = names.map((name) => new odd[name]());
    assert.deepEqual(await proxy.odd(all), all);
  });

  it('keeps a skipped argument undefined, even where null is allowed', async () => {
    for (const args of [[], [null], [undefined, date], [null, undefined, 1n, '1']]) {
      assert.deepEqual(await proxy.skip(...args), args);
    }
  });

  it("converts a declared error's fields, and no others", async () => {
    const error = await proxy.late().catch((thrown) => thrown);
    assert.ok(error instanceof contract.Late);
    assert.deepEqual([error.due, error.by, error.secret], [date, 3n, undefined]);
  });

  it('writes a stub that names its source, keeps comments and exports two functions', async () => {
    const source = project.read('contract.rpc.ts');
    assert.match(source, /^\/\/ Generated by amqp-remoting from \.\/contract\.ts/);
    assert.match(source, /\* The shop's front door\./);
    assert.doesNotMatch(source, /\bany\b|\beval\b|\u2028/);
    assert.deepEqual(Object.keys(await project.load('contract.rpc.ts')), [
      'createRpcProxy',
      'exportRpc',
    ]);
  });
});
