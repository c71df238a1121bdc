import { isUtf8 } from 'node:buffer';
import {
  deadQueueOf,
  dropParked,
  listParked,
  replayParked,
} from '../runtime/admin/dead-letters.js';
import type { ParkedMessage, Selection } from '../runtime/admin/dead-letters.js';
import { queueDepth } from '../runtime/admin/fleet.js';
import type { Endpoint } from '../runtime/endpoint.js';
import { runConnected } from './support/connected.js';
import { CommandFailure, exitCodes, usageFailure } from './support/failure.js';
import type { ConnectFlags } from './support/flags.js';
import { counted, print, printJson, printTable, shortened, warn } from './support/output.js';

export type DeadAction = 'list' | 'replay' | 'drop';

export interface DeadFlags extends ConnectFlags {
  readonly id?: readonly string[];
  readonly limit?: number;
  readonly all?: boolean;
  readonly json?: boolean;
}

const defaultListLimit = 100;

export function runDead(action: DeadAction, name: string, flags: DeadFlags): Promise<number> {
  return runConnected(flags, async (endpoint) => {
    const selection = { ids: flags.id, limit: flags.limit };
    if (action === 'drop' && !flags.all && !flags.id && !flags.limit) {
      throw usageFailure('Say which messages to drop for good: --id, --limit or --all.');
    }
    const queue = await resolve(endpoint, name.replace(/\.dead$/, ''));
    const dead = deadQueueOf(endpoint, queue);
    const parked = await queueDepth(endpoint, dead);
    if (parked === undefined && !(await exists(endpoint, queue))) {
      throw new CommandFailure(exitCodes.failed, `There is no queue ${queue}, nor ${dead}.`);
    }
    const found =
      action === 'list'
        ? await list(endpoint, queue, parked ?? 0, flags)
        : await remove(action, endpoint, queue, selection);
    if (flags.id && found === 0) {
      throw new CommandFailure(exitCodes.failed, `No message in ${dead} has such an id.`);
    }
  });
}

/** A name may have the namespace before it already, or only seem to. */
async function resolve(endpoint: Endpoint, name: string): Promise<string> {
  const { prefix } = endpoint.namespace;
  if (prefix === '' || !name.startsWith(prefix)) return name;
  return (await queueDepth(endpoint, `${prefix}${name}.dead`)) === undefined ? name : prefix + name;
}

/** In the namespace, or as another application's. */
async function exists(endpoint: Endpoint, queue: string): Promise<boolean> {
  for (const name of new Set([endpoint.namespace.including(queue), queue]))
    if ((await queueDepth(endpoint, name)) !== undefined) return true;
  return false;
}

/** Resolves to how many it found. */
async function list(
  endpoint: Endpoint,
  queue: string,
  parked: number,
  { id: ids, limit = defaultListLimit, json }: DeadFlags,
): Promise<number> {
  const messages = await listParked(endpoint, queue, { ids, limit });
  if (json) await printJson(messages.map(jsonOf), 2);
  else if (messages.length > 0) {
    const headings = ['ID', 'PARKED AT', 'REASON', 'FAILURES', 'ROUTING KEY', 'ERROR', 'BODY'];
    await printTable(headings, messages.map(rowOf), ['FAILURES']);
  } else if (!ids) await print(`Nothing is parked in ${deadQueueOf(endpoint, queue)}.`);
  if (!ids && messages.length < parked) {
    warn(`These are the oldest ${messages.length} of ${parked}. --limit sets how many.`);
  }
  return messages.length;
}

/** Resolves to how many it found. */
async function remove(
  action: 'replay' | 'drop',
  endpoint: Endpoint,
  queue: string,
  selection: Selection,
): Promise<number> {
  const isReplay = action === 'replay';
  const { done, kept } = await (isReplay ? replayParked : dropParked)(endpoint, queue, selection);
  const messages = counted(done, 'message');
  await print(
    isReplay
      ? `Replayed ${messages} into ${queue}.`
      : `Dropped ${messages} from ${deadQueueOf(endpoint, queue)}.`,
  );
  if (kept > 0) {
    const left = `Left ${counted(kept, 'call')} parked: nobody awaits the reply any more.`;
    if (selection.ids) throw new CommandFailure(exitCodes.failed, left);
    await print(left);
  }
  return done + kept;
}

function jsonOf({ body, ...facts }: ParkedMessage): object {
  const bodyEncoding = isUtf8(body) ? 'utf8' : 'base64';
  return { ...facts, body: body.toString(bodyEncoding), bodyEncoding };
}

function rowOf(message: ParkedMessage): string[] {
  const { id, parkedAt, reason, replayable, failures, routingKey, error, body } = message;
  return [
    id,
    parkedAt ?? '-',
    replayable ? reason : `${reason} (not replayable)`,
    String(failures),
    routingKey || '-',
    shortened(error ?? '-', 60),
    isUtf8(body) ? shortened(body.toString('utf8', 0, 400), 80) : counted(body.length, 'byte'),
  ];
}
