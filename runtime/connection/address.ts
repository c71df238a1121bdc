import { tlsInUrl } from './tls.js';
import type { TlsOptions } from './types.js';

/** A parsed broker URL. It holds the password, so only `display` may reach a message. */
export interface Address {
  readonly display: string;
  readonly protocol: 'amqp' | 'amqps';
  readonly hostname: string;
  readonly port: number;
  readonly vhost: string;
  readonly username: string;
  readonly password: string;
  readonly heartbeat: number;
  readonly frameMax: number;
  readonly tls: TlsOptions;
  /** The client certificate logs in, and no password does. */
  readonly externalLogin: boolean;
}

const defaultHeartbeatSeconds = 10;
const defaultFrameBytes = 131_072;

/** Takes one URL, several, or several in one comma-separated string, as `AMQP_URL` holds them. */
export function parseAddresses(
  urls: string | readonly string[],
  source: string,
  tls: TlsOptions = {},
): Address[] {
  const list = typeof urls === 'string' ? urls.split(/,(?=\s*amqps?:\/\/)/i) : urls;
  return list.map((url, index) =>
    parseAddress(url.trim(), list.length > 1 ? `URL ${index + 1} of ${source}` : source, tls),
  );
}

function parseAddress(text: string, source: string, tlsOption: TlsOptions): Address {
  // The text is never quoted: in a malformed URL, any part may be the password.
  const invalid = (problem: string): TypeError =>
    new TypeError(
      `${source} is not a valid broker URL: ${problem}. ` +
        'The form is amqp://user:password@host:5672/vhost.',
    );
  const escapeHint = 'percent-encode characters such as / ? # % @ in the user, password and vhost';
  const decode = (part: string): string => {
    try {
      return decodeURIComponent(part);
    } catch {
      throw invalid(`it has a stray %; ${escapeHint}`);
    }
  };

  if (!/^amqps?:\/\//i.test(text)) throw invalid('it must start with amqp:// or amqps://');
  if (!URL.canParse(text)) throw invalid(`check its host and port, and ${escapeHint}`);
  const url = new URL(text);
  if (url.hash !== '' || (url.pathname + url.search).includes('@')) throw invalid(escapeHint);
  if (url.hostname === '') throw invalid('it names no host');

  const parameter = (name: string, fallback: number, min: number, max: number): number => {
    const value = url.searchParams.get(name);
    if (value === null) return fallback;
    if (/^\d+$/.test(value) && Number(value) >= min && Number(value) <= max) return Number(value);
    throw invalid(`its ${name} must be an integer from ${min} to ${max}`);
  };
  const protocol = url.protocol === 'amqps:' ? 'amqps' : 'amqp';
  const port = url.port === '' ? (protocol === 'amqps' ? 5671 : 5672) : Number(url.port);
  const tls = { ...tlsInUrl(url.searchParams, invalid), ...tlsOption };
  const mechanism = url.searchParams.get('auth_mechanism')?.toLowerCase() ?? 'plain';
  if (mechanism !== 'plain' && mechanism !== 'external') {
    throw invalid('its auth_mechanism must be plain or external');
  }
  const externalLogin = mechanism === 'external';
  if (protocol === 'amqp' && Object.keys(tls).length > 0) {
    throw invalid('there are TLS settings, so it must start with amqps://');
  }
  const anonymous = url.username === '' && url.password === '' && !externalLogin;
  return {
    display: `${protocol}://${url.hostname}:${port}`,
    protocol,
    hostname: url.hostname.replace(/^\[|\]$/g, ''),
    port,
    vhost: decode(url.pathname.slice(1)) || '/',
    username: anonymous ? 'guest' : decode(url.username),
    password: anonymous ? 'guest' : decode(url.password),
    heartbeat: parameter('heartbeat', defaultHeartbeatSeconds, 0, 65_535),
    frameMax: parameter('frameMax', defaultFrameBytes, 8192, 2 ** 31 - 1),
    tls,
    externalLogin,
  };
}
