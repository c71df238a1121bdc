import { Inject } from '@nestjs/common';
import type { RpcState } from '../connection/types.js';
import { sharedByCopies } from '../support/copies.js';
import type { Rpc } from '../types.js';
import { hostToken } from './tokens.js';

interface Checked {
  readonly rpc: Rpc;
  isReady(): Promise<boolean>;
}

/** What Terminus takes from an indicator. */
type HealthResult<Key extends string> = Record<Key, { status: 'up' | 'down'; state: RpcState }>;

export interface RemotingHealthIndicator {
  /** Up exactly when `/health/ready` is. The default key is `rpc`. */
  isHealthy<Key extends string = 'rpc'>(key?: Key): Promise<HealthResult<Key>>;
}

/** For Terminus, though it needs nothing of it. The class is its own token, so there is one for the process. */
export const RemotingHealthIndicator: new (...args: never[]) => RemotingHealthIndicator =
  sharedByCopies('nestHealthIndicator', () => {
    class RemotingHealthIndicator {
      readonly #host: Checked;

      constructor(host: Checked) {
        this.#host = host;
      }

      async isHealthy<Key extends string>(key = 'rpc' as Key): Promise<HealthResult<Key>> {
        const status = (await this.#host.isReady()) ? 'up' : 'down';
        return { [key]: { status, state: this.#host.rpc.state } } as HealthResult<Key>;
      }
    }
    return RemotingHealthIndicator;
  });

Inject(hostToken)(RemotingHealthIndicator, undefined, 0);
