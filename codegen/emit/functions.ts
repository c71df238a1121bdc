// The functions that a stub exports, for each kind of interface.

import type { Service } from '../model.js';

export interface StubFunction {
  /** `$` stands for the interface's name, here and in `summary`. */
  readonly name: string;
  readonly summary: string;
  /** `$` stands for the contract's type, and a word after `#` is a type of the library's. */
  readonly params: readonly string[];
  readonly returns: string;
  /** The function of the stub entry point that does the work. It takes the definition too. */
  readonly delegate: string;
  readonly typed?: true;
}

const rpc = 'rpc: #Rpc';
const listener = 'Promise<#Listener>';

export const STUB_FUNCTIONS: Record<Service['kind'], readonly StubFunction[]> = {
  calls: [
    {
      name: 'export$',
      summary: 'Serves `$` from this process.',
      params: [rpc, 'implementation: #Implementation<$>', 'options?: #ExportOptions'],
      returns: listener,
      delegate: 'exportService',
    },
    {
      name: 'create$Proxy',
      summary: 'Calls `$` on whichever node serves it.',
      params: [rpc, 'options?: #ProxyOptions'],
      returns: '#Remote<$>',
      delegate: 'createProxy',
      typed: true,
    },
  ],
  events: [
    {
      name: 'create$Publisher',
      summary: 'Publishes `$`. Each method resolves when the broker has the event.',
      params: [rpc, 'options?: #PublisherOptions'],
      returns: '#Remote<$>',
      delegate: 'createProxy',
      typed: true,
    },
    {
      name: 'subscribe$',
      summary: 'Handles some or all of `$`.',
      params: [rpc, 'handlers: Partial<#Implementation<$>>', 'options: #SubscribeOptions<$>'],
      returns: listener,
      delegate: 'subscribe',
    },
    {
      name: 'create$Source',
      summary: 'A group of `$`, as the `queue` of a batch job.',
      params: ['options: #SourceOptions'],
      returns: '#BatchSource<#EventMessage<$>>',
      delegate: 'createSource',
      typed: true,
    },
  ],
  queries: [
    {
      name: 'create$Queries',
      summary: 'Asks everyone who responds to `$`.',
      params: [rpc],
      returns: '#Queries<$>',
      delegate: 'createQueries',
      typed: true,
    },
    {
      name: 'respond$',
      summary: 'Answers some or all of `$`.',
      params: [rpc, 'responders: #Responders<$>', 'options?: #RespondOptions'],
      returns: listener,
      delegate: 'respond',
    },
  ],
};
