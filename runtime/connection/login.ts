import { describeThrown, type Logger } from '../support/logger.js';
import { libraryError } from '../support/rpc-error.js';
import { backoffMs, Conditions } from '../support/waiting.js';
import { parseAddresses, type Address } from './address.js';
import type { BrokerUrl, RefreshSecret, TlsOptions } from './types.js';

export interface LoginSettings {
  readonly url: BrokerUrl;
  /** Where the URL came from, for messages. */
  readonly source: string;
  readonly tls?: TlsOptions;
  readonly refreshSecret?: RefreshSecret | undefined;
  /** How long `refreshSecret` has to answer. */
  readonly timeoutMs: number;
}

/** Where the connections of one endpoint go, and the secret that they log in and stay in with. */
export class Login {
  readonly #settings: LoginSettings;
  readonly #fixed: readonly Address[] | undefined;
  readonly #changes = new Conditions();
  #urlIsStale = false;
  #stopped = false;

  /** Throws `TypeError` for a URL that is not valid. */
  constructor(settings: LoginSettings) {
    const { url, source, tls } = (this.#settings = settings);
    this.#fixed = typeof url === 'function' ? undefined : parseAddresses(url, source, tls);
  }

  /** Asked before every attempt. Throws `RpcError`, or `TypeError` for a URL that is not valid. */
  async addresses(timeoutMs: number): Promise<readonly Address[]> {
    const { url, tls, refreshSecret } = this.#settings;
    if (this.#fixed === undefined) {
      const urls = await this.#ask('The url function', url as () => unknown, timeoutMs);
      if (!isUrls(urls)) throw new TypeError('The url function must return a URL, or several.');
      return parseAddresses(urls, 'What the url function returned', tls);
    }
    const needsSecret = this.#urlIsStale || this.#fixed.some(({ password }) => password === '');
    if (refreshSecret === undefined || !needsSecret) return this.#fixed;
    const password = await this.#secret(refreshSecret, timeoutMs);
    return this.#fixed.map((address) => ({ ...address, password }));
  }

  /** The password in a fixed URL may have expired, so `refreshSecret` is asked from here on. */
  refused(): void {
    this.#urlIsStale = true;
  }

  /** Gives `update` a new secret at each interval, until `stop`. A failure is tried again sooner. */
  async keepRefreshing(logger: Logger, update: (secret: string) => void): Promise<void> {
    const { refreshSecret } = this.#settings;
    if (refreshSecret === undefined) return;
    const { everyMs } = refreshSecret;
    for (let failures = 0; ;) {
      const waitMs = failures === 0 ? everyMs : Math.min(everyMs, backoffMs(failures));
      if (await this.#changes.until(() => this.#stopped, waitMs)) return;
      this.#urlIsStale = true;
      try {
        update(await this.#secret(refreshSecret, this.#settings.timeoutMs));
        failures = 0;
      } catch (error) {
        if (this.#stopped) return;
        logger[failures++ === 0 ? 'warn' : 'debug'](
          {},
          `${(error as Error).message} Trying again.`,
        );
      }
    }
  }

  stop(): void {
    this.#stopped = true;
    this.#changes.changed();
  }

  async #secret(refreshSecret: RefreshSecret, timeoutMs: number): Promise<string> {
    const secret = await this.#ask(
      'refreshSecret.secret()',
      () => refreshSecret.secret(),
      timeoutMs,
    );
    if (typeof secret === 'string' && secret !== '') return secret;
    throw new TypeError('refreshSecret.secret() must return text that is not empty.');
  }

  async #ask(what: string, ask: () => unknown, timeoutMs: number): Promise<unknown> {
    let outcome: { value: unknown } | { error: unknown } | undefined;
    void new Promise((resolve) => resolve(ask()))
      .then(
        (value) => (outcome = { value }),
        (error: unknown) => (outcome = { error }),
      )
      .then(() => this.#changes.changed());
    await this.#changes.until(() => this.#stopped || outcome !== undefined, timeoutMs);
    if (outcome !== undefined && 'value' in outcome) return outcome.value;
    const problem = outcome
      ? `failed with ${withoutSecrets(describeThrown(outcome.error))}`
      : `gave no answer within ${timeoutMs} ms`;
    throw libraryError('unavailable', `${what} ${problem}.`);
  }
}

export function isUrls(url: unknown): url is string | string[] {
  const isString = (value: unknown): boolean => typeof value === 'string';
  return isString(url) || (Array.isArray(url) && url.length > 0 && url.every(isString));
}

/** What fetches a URL or a token may quote it when it fails. */
function withoutSecrets(text: string): string {
  return text.replace(/(:\/\/[^\s:/]*:)\S*@/g, '$1***@').replace(/\beyJ[\w.-]{16,}/g, '***');
}
