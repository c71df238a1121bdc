// What a node and a client process have in common: the other end of a `Member`.

import { once } from 'node:events';
import { createServer } from 'node:http';
import { createAdminHandler } from 'amqp-remoting/admin';

export const settings = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());

const warnings = [];
const isNews = (text) => !/on purpose/.test(text);
/** Each handler that an outage of the database interrupts says so. */
const isAlarming = (text) => isNews(text) && !/database connection was lost/.test(text);

function remember(_fields, text) {
  if (!isNews(text)) return;
  const at = new Date().toISOString().slice(11, 23);
  // One warning that repeats must not push out the others.
  const earlier = warnings.findIndex((warning) => warning.text === text);
  const times = earlier < 0 ? 1 : warnings.splice(earlier, 1)[0].times + 1;
  if (warnings.push({ at, text, times }) > 12) warnings.shift();
}

export const logger = {
  debug() {},
  info() {},
  warn: remember,
  error(fields, text) {
    remember(fields, text);
    if (isAlarming(text)) console.error(`${settings.name}: ${text}`);
  },
};

/** Says that the process is ready, and answers each request with the handler of that name. */
export async function answerRequests(rpc, handlers) {
  const server = createServer(createAdminHandler(rpc, { token: 'unused' }));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const status = () => ({
    state: rpc.state,
    listeners: Object.fromEntries([...rpc.listeners].map(([name, { state }]) => [name, state])),
    readyUrl: `http://127.0.0.1:${server.address().port}/health/ready`,
    warnings,
  });
  const all = { status, close: () => rpc.close(), ...handlers };
  process.on('message', async ({ id, request, argument }) =>
    process.send({ id, answer: await all[request](argument) }),
  );
  process.send({ id: 'start' });
}
