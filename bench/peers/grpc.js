// Unary calls with protobuf, on one connection straight to the server: no broker, TLS or deadlines.

import { join } from 'node:path';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

const { Bench } = grpc.loadPackageDefinition(
  loadSync(join(import.meta.dirname, 'grpc.proto'), { defaults: true }),
);
// The first two cost time on each call.
const options = {
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
  'grpc.enable_http_proxy': 0,
};

// Protobuf has no bare numbers or strings.
const wrap = (value) => (typeof value === 'object' ? value : { value });
const unwrap = (message) => message.value ?? message;

export async function serve({ grpcPort }, service) {
  const server = new grpc.Server(options);
  const methods = Object.keys(Bench.service).map((name) => [
    name,
    async ({ request }, reply) => reply(null, wrap(await service[name](unwrap(request)))),
  ]);
  server.addService(Bench.service, Object.fromEntries(methods));
  const credentials = grpc.ServerCredentials.createInsecure();
  await promisify(server.bindAsync).call(server, `127.0.0.1:${grpcPort}`, credentials);
  return async () => server.forceShutdown();
}

export async function dial({ grpcPort }) {
  const client = new Bench(
    `ipv4:127.0.0.1:${grpcPort}`,
    grpc.credentials.createInsecure(),
    options,
  );
  await promisify(client.waitForReady).call(client, Date.now() + 30_000);
  const call = (method, argument) =>
    new Promise((resolve, reject) => {
      client[method](wrap(argument), (error, reply) =>
        error ? reject(error) : resolve(unwrap(reply)),
      );
    });
  return { call, close: async () => client.close() };
}
