// Core NATS, which stores and acknowledges nothing. Version 3 of its client needs Node 22.

import { connect } from 'nats';

// Without `noAsyncTraces`, it captures a stack trace for each request.
const open = ({ natsPort }) => connect({ servers: `127.0.0.1:${natsPort}`, noAsyncTraces: true });
const encode = (value) => Buffer.from(JSON.stringify(value));

export async function serve(settings, service) {
  const connection = await open(settings);
  for (const [name, run] of Object.entries(service)) {
    // A callback, since the iterator would run one call at a time.
    connection.subscribe(`${settings.queue}.${name}`, {
      queue: settings.queue,
      async callback(error, message) {
        if (error) throw error;
        message.respond(encode(await run(message.json())));
      },
    });
  }
  await connection.flush();
  return () => connection.close();
}

export async function dial(settings) {
  const connection = await open(settings);
  const call = async (method, argument) => {
    const subject = `${settings.queue}.${method}`;
    return (await connection.request(subject, encode(argument), { timeout: 30_000 })).json();
  };
  return { call, close: () => connection.close() };
}
