// `resume` is the same exchange with another verb, so it lives here too.

import { askFleet } from '../runtime/admin/fleet.js';
import { isNamed, type NodeReport } from '../runtime/admin/reports.js';
import { runConnected } from './support/connected.js';
import { CommandFailure, exitCodes } from './support/failure.js';
import type { ConnectFlags } from './support/flags.js';
import { print, printJson } from './support/output.js';

export interface PauseFlags extends ConnectFlags {
  readonly node?: string;
  readonly wait: number;
  readonly json?: boolean;
}

export function runPauseOrResume(
  command: 'pause' | 'resume',
  queue: string,
  flags: PauseFlags,
): Promise<number> {
  return runConnected(flags, async (endpoint) => {
    const { node, wait } = flags;
    const nodes = await askFleet(endpoint, { command, listener: queue, node }, wait);
    const obeyed = nodes.filter((each) => each.obeyed.length > 0);
    const optedOut = nodes.filter(
      ({ remoteControl, listeners }) =>
        !remoteControl && listeners.some((each) => isNamed(each, queue, endpoint.namespace)),
    );
    const done = command === 'pause' ? 'Paused' : 'Resumed';
    if (flags.json) {
      await printJson({ obeyed: obeyed.map(identity), optedOut: optedOut.map(identity) }, 2);
    } else {
      await print(
        ...obeyed.map((each) => `${done} ${each.obeyed.join(', ')} on ${label(each)}.`),
        ...optedOut.map((each) => `${label(each)} opted out, with remoteControl: false.`),
      );
    }
    if (obeyed.length > 0) return;

    const failure = (cause: string, hints?: string[]): CommandFailure =>
      new CommandFailure(exitCodes.failed, `Nobody obeyed: ${cause}`, hints);
    if (optedOut.length > 0) throw failure(`every node asked that has ${queue} opted out.`);
    if (nodes.length > 0) {
      const queues = new Set(nodes.flatMap(({ listeners }) => listeners.map((each) => each.queue)));
      const cause = `no node${node === undefined ? '' : ` called ${node}`} listens to ${queue}.`;
      throw failure(cause, listed('Queues:', [...queues].sort()));
    }
    if (node === undefined)
      throw failure('no node answered. Check --url and --namespace, or raise --wait.');
    const others = await askFleet(endpoint, { command: 'describe' }, wait);
    throw failure(`no node called ${node} answered.`, listed('Nodes:', others.map(label)));
  });
}

function listed(heading: string, names: readonly string[]): string[] {
  return names.length === 0 ? [] : [heading, ...names.map((name) => `  ${name}`)];
}

function identity({ name, id }: NodeReport): Pick<NodeReport, 'name' | 'id'> {
  return { name, id };
}

function label({ name, id }: NodeReport): string {
  return `${name} (${id})`;
}
