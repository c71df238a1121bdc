import assert from 'node:assert/strict';
import { uniqueQueue } from '../support/broker.js';
import { connectQuietly, generateProject } from './echo.js';

const files = {
  // As NestJS publishes it: a declaration file gives private fields no types.
  'http.d.ts': `export declare class HttpException extends Error {
    private readonly response;
    private readonly status;
    private readonly options?;
    cause: unknown;
    constructor(response: string | Record<string, any>, status: number, options?: object);
    initCause(): void;
    getResponse(): string | object;
    getStatus(): number;
  }`,
  'http.js': `export class HttpException extends Error {
    constructor(response, status, options) {
      super('failed');
      Object.assign(this, { response, status, options, cause: options.cause });
    }
    initCause() {}
    getResponse() { return this.response; }
    getStatus() { return this.status; }
  }`,
  'contract.ts': `
    import { HttpException } from './http.js';
    export class Missing extends HttpException {}
    export class Coded extends Error {
      private token = 'secret';
      constructor(private readonly status: number) { super('coded'); }
      getStatus() { return this.status; }
      isServerFault() { return this.status >= 500; }
    }
    export class Sealed extends Error {
      #at = new Date(5);
      #name = 'Sealed';
      get at() { return this.#at; }
      get name() { return this.#name; }
      time() { return this.at.getTime(); }
    }
    export class Caused extends Error { constructor(readonly cause: { at: Date }) { super(); } }
    export class Wrapping extends Error { constructor(readonly cause: Error) { super(); } }
    export class Valid<T = unknown, U = { at: Date }> extends Error {
      constructor(readonly details: T, readonly more: Partial<U>) { super(); }
    }
    export class Linked extends Error {}
    export interface Thrower {
      /**
       * @throws {Missing | Coded | Sealed | Caused | Wrapping | Valid}
       * @throws if bad, a {@link Linked}
       */
      run(): void;
    }`,
};

describe('the state of declared errors', () => {
  let project, rpc, classes, proxy, toThrow;

  before(async function () {
    this.timeout(120_000);
    project = await generateProject(files);
    const stubs = await project.load('contract.rpc.ts');
    classes = await project.load('contract.ts');
    rpc = await connectQuietly();
    const queue = uniqueQueue('Thrower');
    await stubs.exportThrower(rpc, { run: () => Promise.reject(toThrow) }, { queue });
    proxy = stubs.createThrowerProxy(rpc, { queue });
  });

  after(async () => {
    await rpc?.close();
    project?.remove();
  });

  async function arrivalOf(name: string, ...args: unknown[]) {
    toThrow = new classes[name](...args);
    const error = await proxy.run().catch((thrown) => thrown);
    assert.ok(error instanceof classes[name], error);
    return error;
  }

  it("sends what a package's class hands out, and no more", async () => {
    const error = await arrivalOf('Missing', { id: 1 }, 404, { cause: new Error('secret') });
    assert.deepEqual([error.getResponse(), error.getStatus()], [{ id: 1 }, 404]);
    assert.deepEqual([error.options, error.cause], [undefined, undefined]);
  });

  it('sends a private field only if a public member returns it', async () => {
    const error = await arrivalOf('Coded', 503);
    assert.deepEqual(
      [error.getStatus(), error.isServerFault(), error.token],
      [503, true, undefined],
    );
  });

  it('sends the value of a getter over a #private field', async () => {
    const error = await arrivalOf('Sealed');
    assert.deepEqual([error.at, error.time(), error.name], [new Date(5), 5, 'Sealed']);
  });

  it('sends a cause that is declared as data, but not one that is an error', async () => {
    assert.deepEqual((await arrivalOf('Caused', { at: new Date(1) })).cause, { at: new Date(1) });
    assert.equal((await arrivalOf('Wrapping', new Error('secret'))).cause, undefined);
  });

  it('applies the defaults of a generic class', async () => {
    const error = await arrivalOf('Valid', [1n], { at: new Date(1) });
    assert.deepEqual([error.details, error.more], [[1n], { at: new Date(1) }]);
  });

  it('declares a class that prose links to', async () => {
    assert.equal((await arrivalOf('Linked', 'bad')).message, 'bad');
  });
});
