// The node or the caller of the `uploads` scenario.

import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { connect } from 'amqp-remoting';
import { createTransfersProxy, exportTransfers } from '../build/contract.rpc.js';

/** That of `fs.createReadStream`. */
const chunkBytes = 64 * 1024;
const pattern = randomBytes(chunkBytes);

/** Each is a buffer of its own, so that keeping them would show. */
function* chunks(bytes) {
  for (let sent = 0; sent < bytes; sent += chunkBytes) {
    const chunk = Buffer.from(pattern);
    chunk.writeDoubleBE(sent);
    sampleAt(sent, sent + chunkBytes);
    yield chunk.subarray(0, bytes - sent);
  }
}

/** While it is on, the bytes that this process still holds after a collection, at every 100 MB. */
let samples;

function sampleAt(before, after) {
  if (samples === undefined || Math.floor(before / 1e8) === Math.floor(after / 1e8)) return;
  // Buffers are freed in the background, which the second collection waits for.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  samples.push(heapUsed + external);
}

async function measure(source) {
  let [checksum, length] = [0, 0];
  for await (const chunk of source) {
    checksum = crc32(chunk, checksum);
    sampleAt(length, (length += chunk.length));
  }
  return { checksum, length };
}

const [role, queue] = process.argv.slice(2);
const rpc = await connect({ url: process.env.AMQP_URL });
const service = { upload: async (source) => (await measure(source)).checksum, download: chunks };
if (role === 'node') await exportTransfers(rpc, service, { queue });
const proxy = role === 'caller' && createTransfersProxy(rpc, { queue });

const requests = {
  /** Each gives the milliseconds that it took. */
  async upload(bytes) {
    let checksum = 0;
    const source = Readable.from(chunks(bytes), { objectMode: false });
    source.on('data', (chunk) => (checksum = crc32(chunk, checksum)));
    const start = performance.now();
    const arrived = await proxy.upload(source);
    if (arrived !== checksum) throw new Error('The upload arrived changed.');
    return performance.now() - start;
  },
  async download(bytes) {
    const start = performance.now();
    const { length } = await measure(proxy.download(bytes));
    if (length !== bytes) throw new Error('The download arrived short.');
    return performance.now() - start;
  },
  startSampling: () => void (samples = []),
  memory: () => ({ samples, peak: process.resourceUsage().maxRSS * 1024 }),
  close: () => rpc.close(),
};

process.on('message', async ([request, ...args]) => {
  process.send({ result: await requests[request](...args) });
  if (request === 'close') process.disconnect();
});
process.send({});
