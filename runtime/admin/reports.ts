// What operators are told of a node, and what they can ask of it through the broker.

import type { Namespace } from '../connection/namespace.js';
import type { ExchangeSpec } from '../connection/topology.js';
import type { RpcState } from '../connection/types.js';
import type { ListenerKind } from '../listener/settings.js';
import type { Listener, ListenerState, ListenerStats } from '../listener/types.js';
import type { MethodDefinition } from '../definition.js';

export function adminExchange(namespace: Namespace): ExchangeSpec {
  return { name: namespace.of('rpc.admin'), type: 'fanout' };
}

export interface Command {
  readonly command: 'describe' | 'pause' | 'resume';
  /** A listener's queue, or its name. */
  readonly listener?: string | undefined;
  /** Only the nodes of this name, or the one of this id, answer. */
  readonly node?: string | undefined;
}

export interface ListenerStatus extends ListenerStats {
  readonly name: string;
  readonly queue: string;
  readonly state: ListenerState;
  readonly pausedBy: Listener['pausedBy'];
  /** What keeps it from working. */
  readonly problem: string | undefined;
}

export interface MethodReport {
  readonly name: string;
  readonly signature: string;
  readonly kind: NonNullable<MethodDefinition['kind']> | 'call';
  readonly atMostOnce: boolean;
  /** The names of its declared errors. */
  readonly throws: readonly string[];
  readonly params: readonly {
    readonly name: string;
    readonly presence: 'required' | 'optional' | 'rest';
  }[];
}

export interface ListenerReport extends ListenerStatus {
  readonly kind: ListenerKind;
  /** Its queue is exclusive to the node, or is an outbox, so nobody else can ask for its depth. */
  readonly temporary: boolean;
  /** Those of an exporter that it implements. */
  readonly methods: readonly MethodReport[];
}

export interface NodeReport {
  readonly id: string;
  readonly name: string;
  readonly state: RpcState;
  readonly uptimeMs: number;
  readonly remoteControl: boolean;
  readonly listeners: readonly ListenerReport[];
  /** The names of the listeners that a pause or resume applied to. */
  readonly obeyed: readonly string[];
}

/** Whether `given` is the listener's name, or its queue with or without the namespace. */
export function isNamed(
  { name, queue }: Pick<Listener, 'name' | 'queue'>,
  given: unknown,
  { prefix }: Namespace,
): boolean {
  return (
    typeof given === 'string' && (name === given || queue === given || queue === prefix + given)
  );
}

export function statusOf(
  listener: Listener & { readonly problem?: string | undefined },
): ListenerStatus {
  const { name, queue, state, pausedBy, problem } = listener;
  return { name, queue, state, pausedBy, problem, ...listener.stats() };
}

export function methodReport({
  name,
  signature,
  kind,
  atMostOnce,
  params,
  throws = [],
}: MethodDefinition): MethodReport {
  return {
    name,
    signature,
    kind: kind ?? 'call',
    atMostOnce: atMostOnce ?? false,
    throws: throws.map((error) => error.name),
    params: params.map(({ name, presence }) => ({ name, presence: presence ?? 'required' })),
  };
}
