import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import amqp from 'amqplib';
import { connect, RpcError } from 'amqp-remoting';
import { generate } from 'amqp-remoting/codegen';
import { brokerUrl, uniqueQueue } from '../support/broker.js';

const scratch = fileURLToPath(new URL('../.scratch', import.meta.url));
const quiet = { debug() {}, info() {}, warn() {}, error() {} };

/** Writes a project inside the checkout, where its stubs can import the library, and generates. */
export async function generateProject(
  files: Record<string, string>,
  inputs = ['contract.ts'],
  options = {},
) {
  fs.mkdirSync(scratch, { recursive: true });
  const root = fs.mkdtempSync(path.join(scratch, 'values-'));
  const compilerOptions = { strict: true, target: 'es2023', module: 'nodenext', types: ['node'] };
  const all = { 'tsconfig.json': JSON.stringify({ compilerOptions }), ...files };
  for (const [file, content] of Object.entries(all)) {
    fs.mkdirSync(path.dirname(path.join(root, file)), { recursive: true });
    fs.writeFileSync(path.join(root, file), content);
  }
  const { files: stubs } = await generate({ inputs, cwd: root, ...options });
  return {
    root,
    notes: stubs.flatMap(({ notes = [] }) => notes),
    read: (file: string) => fs.readFileSync(path.join(root, file), 'utf8'),
    load: (file: string) => import(pathToFileURL(path.join(root, file)).href),
    remove: () => fs.rmSync(root, { recursive: true, force: true }),
  };
}

export const connectQuietly = (options = {}) =>
  connect({ url: brokerUrl(), logger: quiet, ...options });

/** Asserts that a call fails with this code, and with a message that holds this text. */
export async function assertRefused(call: Promise<unknown>, code: string, text: string) {
  const error = await call.then(
    () => assert.fail(`The call went through. Expected "${text}".`),
    (thrown) => thrown,
  );
  assert.ok(error instanceof RpcError, error);
  assert.ok(error.message.includes(text), `"${error.message}" lacks "${text}"`);
  assert.equal(error.code, code);
  return error;
}

/** A caller with no library. It takes `params` as text, so that it can send what JSON.stringify cannot. */
export async function openBareCaller(queue: string) {
  const connection = await amqp.connect(brokerUrl(), { noDelay: true });
  const channel = await connection.createChannel();
  const { queue: replyTo } = await channel.assertQueue('', { exclusive: true, durable: false });
  const waiting = new Map();
  const onReply = ({ properties, content }) =>
    waiting.get(properties.correlationId)(JSON.parse(content));
  await channel.consume(replyTo, onReply, { noAck: true });
  const ask = (method: string, params: string) =>
    new Promise<any>((resolve) => {
      const correlationId = String(waiting.size);
      waiting.set(correlationId, resolve);
      const body = `{"jsonrpc":"2.0","id":1,"method":"${method}","params":${params}}`;
      channel.publish('rpc', queue, Buffer.from(body), { replyTo, correlationId });
    });
  return { ask, close: () => connection.close() };
}

export type EchoedType = ReturnType<ReturnType<typeof echoService>['type']>;

/**
 * A service that the enclosing suite generates and serves once. Each `type(…)` adds the methods
 * that take and return that type, so all must be declared before the first test runs.
 */
export function echoService(
  declarations: string | (() => string) = '',
  { files = {}, limits = {}, options = {} } = {},
) {
  const types: string[] = [];
  const mirrors: string[][] = [];
  let project, rpc, proxy, bare, contract, received, toReturn;

  before(async function () {
    this.timeout(120_000);
    const methods = types.map(
      (type, index) => `take${index}(value: ${type}): void;\n  give${index}(): Promise<${type}>;`,
    );
    methods.push(...mirrors.flatMap((all, index) => all.map((each) => `mirror${index}${each};`)));
    const preamble = typeof declarations === 'string' ? declarations : declarations();
    const source = `${preamble}\nexport interface Echo {\n  ${methods.join('\n  ')}\n}\n`;
    project = await generateProject({ ...files, 'contract.ts': source }, undefined, options);
    const stubs = await project.load('contract.rpc.ts');
    contract = await project.load('contract.ts');
    const implementation = {};
    for (const index of types.keys()) {
      implementation[`take${index}`] = (value) => void (received = { value });
      implementation[`give${index}`] = () => toReturn;
    }
    for (const index of mirrors.keys()) implementation[`mirror${index}`] = (value) => value;
    const queue = uniqueQueue('Echo');
    rpc = await connectQuietly({ limits });
    await stubs.exportEcho(rpc, implementation, { queue });
    proxy = stubs.createEchoProxy(rpc, { queue });
    bare = await openBareCaller(queue);
  });

  after(async () => {
    await Promise.all([rpc?.close(), bare?.close()]);
    project?.remove();
  });

  function type(source: string) {
    if (!types.includes(source)) types.push(source);
    const index = types.indexOf(source);
    const sendText = (json: string) => bare.ask(`take${index}`, `[${json}]`);
    const refusalOf = async (json: string): Promise<string> => {
      const { error } = await sendText(json);
      assert.ok(error, `${source} accepted ${json.slice(0, 200)}`);
      return error.message;
    };
    return {
      /** What the handler gets when a proxy sends `value`. */
      async send(value) {
        await proxy[`take${index}`](value);
        return received.value;
      },
      /** What a proxy gets when the handler returns `value`. */
      fetch(value) {
        toReturn = value;
        return proxy[`give${index}`]();
      },
      /** What a foreign caller gets when the handler returns `value`. */
      async toWire(value) {
        toReturn = value;
        const reply = await bare.ask(`give${index}`, '[]');
        assert.ifError(reply.error);
        return reply.result;
      },
      /** What the handler gets when a foreign caller sends `json`. */
      async fromWire(json) {
        assert.ifError((await sendText(JSON.stringify(json))).error);
        return received.value;
      },
      async assertSenderRefuses(value, text: string, code = 'invalid_argument') {
        received = undefined;
        const error = await assertRefused(proxy[`take${index}`](value), code, text);
        assert.equal(received, undefined);
        return error;
      },
      async assertReceiverRefuses(json, text: string) {
        return this.assertReceiverRefusesText(JSON.stringify(json), text);
      },
      async assertReceiverRefusesText(json: string, text: string) {
        const message = await refusalOf(json);
        assert.ok(message.includes(text), `"${message}" lacks "${text}"`);
        return message;
      },
    };
  }

  /** Adds a method with these signatures, whose handler returns its argument. */
  function mirror(...signatures: string[]) {
    const index = mirrors.push(signatures) - 1;
    return (value) => proxy[`mirror${index}`](value);
  }

  return {
    type,
    mirror,
    contract: () => contract,
    project: () => project,
    stubSource: () => project.read('contract.rpc.ts'),
  };
}

/** The `$superjson` form of `json` with these annotations. */
export const marked = (json, values) => ({ $superjson: { json, meta: { values, v: 1 } } });
