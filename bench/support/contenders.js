import { startPair } from './processes.js';

/** By the ids that `--only` takes: each one's name, and the settings of its processes. */
export const contenders = {
  'amqp-remoting': { name: 'amqp-remoting', peer: 'amqp-remoting', realDates: true },
  unpacked: {
    name: 'amqp-remoting, pack: false',
    peer: 'amqp-remoting',
    realDates: true,
    pack: false,
  },
  otel: {
    name: 'amqp-remoting, OpenTelemetry',
    peer: 'amqp-remoting',
    realDates: true,
    withTelemetry: true,
  },
  sdk: {
    name: "amqp-remoting, OpenTelemetry's SDK alone",
    peer: 'amqp-remoting',
    realDates: true,
    withSdkAlone: true,
  },
  amqplib: { name: 'hand-written amqplib', peer: 'amqplib' },
  confirming: { name: 'amqplib with confirms', peer: 'amqplib', confirms: true },
  superjson: {
    name: 'amqplib with superjson',
    peer: 'amqplib',
    withSuperjson: true,
    realDates: true,
  },
  moleculer: { name: 'Moleculer', peer: 'moleculer' },
  nestjs: { name: 'NestJS', peer: 'nestjs' },
  'rabbitmq-client': { name: 'rabbitmq-client', peer: 'rabbitmq-client' },
  nats: { name: 'NATS request/reply', peer: 'nats' },
  grpc: { name: 'grpc-js', peer: 'grpc' },
};

export const [ours, byHand] = [contenders['amqp-remoting'].name, contenders.amqplib.name];

/** Gives `work` a running server and client of each, by name. */
export async function withContenders(ids, settings, work) {
  const pairs = {};
  for (const id of ids)
    pairs[contenders[id].name] = await startPair({ ...contenders[id], ...settings });
  const result = await work(pairs);
  for (const pair of Object.values(pairs)) await pair.stop();
  return result;
}
