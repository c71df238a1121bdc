import { askFleet, queueDepth } from '../runtime/admin/fleet.js';
import type { ListenerReport, NodeReport } from '../runtime/admin/reports.js';
import type { Endpoint } from '../runtime/endpoint.js';
import { RpcError } from '../runtime/support/rpc-error.js';
import { runConnected } from './support/connected.js';
import type { ConnectFlags } from './support/flags.js';
import { isStalled } from './support/outbox.js';
import { counted, print, printJson, printTable, shortened } from './support/output.js';

export interface NodesFlags extends ConnectFlags {
  readonly wait: number;
  readonly json?: boolean;
}

type Depths = ReadonlyMap<string, number | undefined>;

const figures = ['WAITING', 'RUNNING', 'RATE/S', 'ERRORS/S', 'FAILED', 'P50 MS', 'P99 MS'];
const headings = ['NODE', 'ID', 'LISTENER', 'STATE', ...figures, 'LAST ERROR'];
const outboxFigures = ['BACKLOG', 'OLDEST S', 'PARKED'];
const outboxHeadings = ['OUTBOX', 'SEEN BY', ...outboxFigures, 'NEEDS ATTENTION'];

export function runNodes(flags: NodesFlags): Promise<number> {
  return runConnected(flags, async (endpoint) => {
    const nodes = await askFleet(endpoint, { command: 'describe' }, flags.wait);
    const depths = await depthsOf(endpoint, nodes);
    if (flags.json) {
      const withDepths = nodes.map(({ id, name, state, uptimeMs, remoteControl, listeners }) => ({
        ...{ id, name, state, uptimeMs, remoteControl },
        listeners: listeners.map((each) => ({
          ...each,
          depth: each.backlog ?? depths.get(each.queue) ?? null,
        })),
      }));
      return printJson(withDepths, 2);
    }
    if (nodes.length === 0) {
      return print(
        'No node answered. A process is listed once it has a listener. Check --url and --namespace, or raise --wait.',
      );
    }
    const rows = nodes.flatMap((node) => rowsOf(node, depths));
    await printTable(headings, rows, figures);
    const relays = nodes.flatMap(({ name, listeners }) =>
      listeners.filter(({ kind }) => kind === 'relay').map((relay) => ({ ...relay, node: name })),
    );
    if (relays.length === 0) return;
    await print('');
    await printTable(outboxHeadings, relays.map(outboxRowOf), outboxFigures);
  });
}

async function depthsOf(endpoint: Endpoint, nodes: readonly NodeReport[]): Promise<Depths> {
  const depths = new Map<string, number | undefined>();
  for (const { queue, temporary } of nodes.flatMap(({ listeners }) => listeners)) {
    if (temporary || depths.has(queue)) continue;
    const depth = await queueDepth(endpoint, queue).catch((error: unknown) => {
      // An operator who may not look at one queue still wants the rest.
      if (error instanceof RpcError && error.code === 'permission_denied') return undefined;
      throw error;
    });
    depths.set(queue, depth);
  }
  return depths;
}

function rowsOf({ name, id, listeners }: NodeReport, depths: Depths): string[][] {
  if (listeners.length === 0) return [[name, id, '(none)']];
  return listeners.map((listener) => [
    name,
    id,
    listener.name === listener.queue ? listener.name : `${listener.name} (${listener.queue})`,
    stateOf(listener),
    figure(listener.backlog ?? depths.get(listener.queue)),
    figure(listener.running),
    figure(listener.perSecond, 1),
    figure(listener.errorsPerSecond, 1),
    figure(listener.failed),
    figure(listener.p50Ms, 1),
    figure(listener.p99Ms, 1),
    typeof listener.lastError?.message === 'string'
      ? shortened(listener.lastError.message, 60)
      : '',
  ]);
}

/** One for each relay, since outboxes in different databases may have one name. */
function outboxRowOf(relay: ListenerReport & { readonly node: string }): string[] {
  const { queue, node, backlog, backlogAgeMs = 0, parkedRows = 0, problem } = relay;
  const troubles = [
    isStalled(relay) && 'stalled',
    parkedRows > 0 && counted(parkedRows, 'parked row'),
    typeof problem === 'string' && shortened(problem, 100),
  ];
  const figures = [figure(backlog), figure(backlogAgeMs / 1000, 1), figure(parkedRows)];
  return [queue, node, ...figures, troubles.filter(Boolean).join(', ')];
}

function stateOf({ state, pausedBy, role }: ListenerReport): string {
  if (state === 'running' && typeof role === 'string') return `running (${role})`;
  return typeof pausedBy === 'string' ? `${state} by ${pausedBy}` : state;
}

function figure(value: unknown, decimals = 0): string {
  return typeof value === 'number' ? value.toFixed(decimals) : '-';
}
