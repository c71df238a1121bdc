// The operator's side: asks the nodes, and the broker, how they are.

import type { Channel } from '../connection/channel.js';
import { Refusal } from '../connection/refusal.js';
import { Declarer } from '../connection/setup.js';
import type { ExchangeSpec } from '../connection/topology.js';
import type { Endpoint } from '../endpoint.js';
import { readVersioned } from '../rpc/wire/control.js';
import { contentType, wireVersion } from '../rpc/wire/json.js';
import { isRecord } from '../support/options.js';
import { libraryError, RpcError } from '../support/rpc-error.js';
import { settlesBy } from '../support/waiting.js';
import { adminExchange, type Command, type NodeReport } from './reports.js';

const maxNodes = 10_000;
const maxReportBytes = 16 * 1024 * 1024;

/**
 * Sends a command to every node, and returns the answers that come within `waitMs`, by name.
 * It waits no longer once an answer `suffices`, or the broker says that no node listens.
 */
export function askFleet(
  endpoint: Endpoint,
  command: Command,
  waitMs: number,
  suffices: (report: NodeReport) => boolean = () => false,
): Promise<NodeReport[]> {
  const { connection } = endpoint;
  const exchange = adminExchange(endpoint.namespace);
  return withChannel(
    endpoint,
    async (channel) => {
      const reports: NodeReport[] = [];
      const replyTo = endpoint.privateQueueName('fleet');
      let stopWaiting = (): void => {};
      const answered = new Promise<void>((resolve) => (stopWaiting = resolve));
      channel.onReturn(stopWaiting);
      await channel.consumeTemporaryQueue(replyTo, ({ content }) => {
        const report = readVersioned(content, maxReportBytes);
        if (!isReport(report) || reports.length >= maxNodes) return;
        reports.push(report);
        if (suffices(report)) stopWaiting();
      });
      channel.publish({
        exchange: exchange.name,
        routingKey: '',
        body: Buffer.from(JSON.stringify({ v: wireVersion, ...command })),
        // A pause must not take effect long after its sender has been told that nobody obeyed.
        properties: {
          contentType,
          replyTo,
          userId: connection.userId,
          expiration: waitMs,
          mandatory: true,
        },
      });
      await settlesBy(performance.now() + waitMs, Promise.race([answered, channel.ended]));
      if (!channel.open || connection.blocked)
        throw new Error(connection.trouble ?? 'the channel closed');
      return reports.sort(
        (a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }) || a.id.localeCompare(b.id),
      );
    },
    exchange,
  );
}

/** How many messages wait in a queue, not counting those being handled. Undefined if there is no such queue. */
export function queueDepth(endpoint: Endpoint, queue: string): Promise<number | undefined> {
  return withChannel(endpoint, (channel) => depthOn(channel, queue));
}

/** A missing queue closes the channel. */
export async function depthOn(channel: Channel, queue: string): Promise<number | undefined> {
  try {
    return (await channel.checkQueue(queue)).messageCount;
  } catch (error) {
    if (error instanceof Refusal && error.kind === 'missing') return undefined;
    throw error;
  }
}

/** Rejects with an `RpcError` that names what the broker refused, or why it cannot be reached. */
export async function withChannel<Result>(
  endpoint: Endpoint,
  work: (channel: Channel) => Promise<Result>,
  exchange?: ExchangeSpec,
): Promise<Result> {
  let channel: Channel | undefined;
  try {
    const declarer = new Declarer(endpoint.connection);
    ({ channel } = await declarer.open(async (setup) => exchange && setup.exchange(exchange)));
    return await work(channel);
  } catch (error) {
    const refusal = error instanceof Refusal ? error : channel?.refusal;
    if (refusal !== undefined) {
      throw libraryError(refusal.errorCode, `The broker refused: ${refusal.message}`);
    }
    throw error instanceof RpcError ? error : libraryError('unavailable', (error as Error).message);
  } finally {
    if (channel !== undefined) await settlesBy(performance.now() + 2000, channel.close());
  }
}

/** Enough of a check that a malformed answer cannot break whoever shows it. */
function isReport(json: Record<string, unknown>): json is Record<string, unknown> & NodeReport {
  const { id, name, listeners, obeyed } = json;
  const isText = (value: unknown): boolean => typeof value === 'string';
  const isMethod = (each: unknown): boolean =>
    isRecord(each) &&
    isText(each['name']) &&
    isText(each['signature']) &&
    Array.isArray(each['params']) &&
    each['params'].every((param) => isRecord(param) && isText(param['name']));
  const isListener = (each: unknown): boolean =>
    isRecord(each) &&
    [each['name'], each['queue'], each['state']].every(isText) &&
    Array.isArray(each['methods']) &&
    each['methods'].every(isMethod);
  return (
    isText(id) &&
    isText(name) &&
    Array.isArray(obeyed) &&
    obeyed.every(isText) &&
    Array.isArray(listeners) &&
    listeners.every(isListener)
  );
}
