import { createHash, timingSafeEqual } from 'node:crypto';
import { otherOwnerOf } from '../owner.js';
import type { Rpc } from '../types.js';
import { endpointOf } from '../endpoint.js';
import { checkOptions, expecting } from '../support/options.js';
import { settlesBy } from '../support/waiting.js';
import { isReady } from './readiness.js';
import { statusOf } from './reports.js';

export interface AdminHandlerOptions {
  /** What `Authorization: Bearer` must hold, on all but the health routes. */
  token: string;
  /** The part of the path before the routes, where the server does not take it off: `/admin`. */
  basePath?: string | undefined;
}

/** The parts of Node's request and response that the handler uses. */
export type AdminHandler = (
  request: {
    readonly method?: string | undefined;
    readonly url?: string | undefined;
    readonly headers: { readonly authorization?: string | undefined };
  },
  response: {
    writeHead(status: number, headers: Record<string, string>): unknown;
    end(body: string): unknown;
  },
  next?: () => void,
) => void;

type Answer = readonly [status: number, body: unknown, headers?: Record<string, string>];

interface Route {
  readonly method: 'GET' | 'POST';
  readonly open?: true;
  readonly answer: () => Answer | Promise<Answer>;
}

/** The new state holds at once. Only telling the broker can take longer. */
const obeyMs = 1000;

/** Serves health checks, and lists, pauses and resumes listeners. Unknown paths go to `next`, if given. */
export function createAdminHandler(rpc: Rpc, options: AdminHandlerOptions): AdminHandler {
  // It reads only what is public, so any copy's will do.
  if (otherOwnerOf(rpc) === undefined) endpointOf(rpc);
  const aToken = expecting(
    'a secret of printable ASCII, without spaces',
    (token) => typeof token === 'string' && /^[!-~]+$/.test(token),
  );
  checkOptions('createAdminHandler()', options, {
    token: aToken,
    basePath: expecting(
      'a path such as "/admin"',
      (path) => typeof path === 'string' && path.startsWith('/'),
    ),
  });
  aToken(options.token, 'token');
  const expected = digest(options.token);
  const basePath = options.basePath?.replace(/\/$/, '') ?? '';

  async function answer(
    route: Route | undefined,
    { method, headers }: Parameters<AdminHandler>[0],
  ): Promise<Answer> {
    if (route === undefined) return [404, { error: 'There is no such route.' }];
    const given = /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
    if (!route.open && !timingSafeEqual(digest(given), expected)) {
      return [
        401,
        { error: 'Send the token as Authorization: Bearer.' },
        { 'www-authenticate': 'Bearer' },
      ];
    }
    if (method === route.method || (method === 'HEAD' && route.method === 'GET'))
      return route.answer();
    return [405, { error: `Use ${route.method}.` }, { allow: route.method }];
  }

  return (request, response, next) => {
    const [path = ''] = (request.url ?? '').split('?');
    const route = path.startsWith(basePath) ? routeOf(rpc, path.slice(basePath.length)) : undefined;
    if (route === undefined && typeof next === 'function') return next();
    answer(route, request)
      .then(([status, body, headers]) => {
        response.writeHead(status, {
          'content-type': 'application/json',
          'cache-control': 'no-store',
          ...headers,
        });
        response.end(JSON.stringify(body));
      })
      // Something else has answered already.
      .catch(() => {});
  };
}

function routeOf(rpc: Rpc, path: string): Route | undefined {
  const listeners = [...rpc.listeners.values()];
  const health = (isWell: boolean): Route => ({
    method: 'GET',
    open: true,
    answer: () => [isWell ? 200 : 503, { status: isWell ? 'up' : 'down', state: rpc.state }],
  });
  if (path === '/health/live') return health(rpc.state !== 'closed');
  if (path === '/health/ready') return health(isReady(rpc));
  if (path === '/listeners') return { method: 'GET', answer: () => [200, listeners.map(statusOf)] };
  const [, name, action] = /^\/listeners\/(.+)\/(pause|resume)$/.exec(path) ?? [];
  if (name === undefined) return undefined;
  return { method: 'POST', answer: () => control(rpc, name, action as 'pause' | 'resume') };
}

async function control(rpc: Rpc, encodedName: string, action: 'pause' | 'resume'): Promise<Answer> {
  let listener;
  try {
    listener = rpc.listeners.get(decodeURIComponent(encodedName));
  } catch {
    return [400, { error: "Percent-encode the listener's name." }];
  }
  if (listener === undefined)
    return [404, { error: 'There is no such listener. GET /listeners names them.' }];
  if (listener.state === 'closing') return [409, { error: 'The listener is closing.' }];
  await settlesBy(performance.now() + obeyMs, listener[action]());
  return [200, statusOf(listener)];
}

/** Of one length, so that comparing takes the same time for any guess. */
function digest(token: string): Buffer {
  return createHash('sha256').update(token).digest();
}
