// Only compiled, against the installed package: it pins what the types allow and refuse.

import { currentCall, withOptions, type Interceptor, type Rpc } from 'amqp-remoting';
import type { Lab, NewerLab } from '../contracts/lab.js';
import {
  createLabProxy,
  createNewerLabProxy,
  exportLab,
  exportNewerLab,
} from '../contracts/lab.rpc.js';

export async function use(rpc: Rpc, service: Lab, interceptor: Interceptor): Promise<unknown[]> {
  const lab = createLabProxy(rpc, { timeoutMs: undefined, interceptors: [interceptor] });
  const sum: Promise<number> = withOptions(lab, { timeoutMs: 1 }).add(1);
  const allAsynchronous: NewerLab = createNewerLabProxy(rpc);
  // @ts-expect-error `add` is synchronous in the contract, and never on a proxy.
  const notAll: Lab = lab;
  // @ts-expect-error It is @internal.
  void lab.onChange;
  // @ts-expect-error The argument must be a string.
  await lab.echo(1);

  await exportLab(rpc, service);
  await exportNewerLab(rpc, {
    echo: (text) => text.toUpperCase(),
    add: async (a) => a.length,
    sum: (...numbers) => numbers.join(),
    work: () => currentCall()?.id ?? '',
    added: () => [].push(),
  });
  // @ts-expect-error Methods are missing.
  await exportLab(rpc, { echo: (text: string) => text });
  // @ts-expect-error The result must be a string.
  await exportLab(rpc, { ...service, echo: () => 1 });
  // @ts-expect-error A method with a result of `unknown` must still be there.
  await exportLab(rpc, { ...service, keep: undefined });
  return [sum, allAsynchronous, notAll];
}
