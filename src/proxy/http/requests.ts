import type { OwnEnding } from '../../capture/format.js';
import { headerValues } from '../../content/headers.js';
import { formatEndpoint, parseAuthority } from '../../net/address.js';
import { type Answer, refusal } from '../../net/hop.js';
import { type Framing, HttpError, type RequestHead, requestFraming, splitTarget } from '../../protocols/http1/head.js';
import type { Client } from './client.js';
import { logOutcome, type Origin } from './context.js';
import { exchange } from './exchange.js';
import { Links } from './links.js';

/** How the requests of one connection are treated. */
export interface Handling {
  /** Takes over the connection at a CONNECT. */
  connect?(client: Client, head: RequestHead): Promise<OwnEnding>;
  /** Inside an intercepted tunnel: the server that all requests go to. */
  origin?: Origin;
  /** Answer with this, and forward nothing. */
  refuse?: Answer;
  /** Stop after one request. */
  once?: boolean;
}

/** A kept connection may stay silent this many times as long as a head may take. */
const IDLE_FACTOR = 4;
export const NEEDS_LOGIN = refusal(407, 'this proxy needs a user and password', [
  ['Proxy-Authenticate', 'Basic realm="ebfs"'],
]);

function routeOf({ method, target }: RequestHead, fixed: Origin | undefined): { origin?: Origin; path: string } {
  const url = splitTarget(target);
  if (fixed || target.startsWith('/') || target === '*') return { origin: fixed, path: url?.path ?? target };
  const tls = url?.scheme === 'https' || url?.scheme === 'wss';
  const endpoint =
    url && /^(?:http|ws)s?$/.test(url.scheme) ? parseAuthority(url.authority, tls ? 443 : 80) : undefined;
  if (!url || !endpoint) throw new HttpError(400, 'the target must be a URL such as http://HOST:PORT/PATH');
  // An OPTIONS without a path asks about the whole server (RFC 9112, 3.2.4).
  const path = method === 'OPTIONS' && !/\/\/.*[/?]/.test(target) ? '*' : url.path;
  return { origin: { ...endpoint, tls, authority: url.authority }, path };
}

/** Reads the next head, within the time limit. */
async function nextHead(
  { wire, context, boundary }: Client,
  first: boolean,
): Promise<{ head: RequestHead; raw: Buffer } | undefined> {
  let waits = 0;
  let late = false;
  const timer = boundary.after(context.headTimeout, () => {
    // An idle connection is given longer. Once a head has begun, it has one more period.
    if (wire.parser.unread.length > 0 && !first && !late) late = true;
    else if (first || late || ++waits >= IDLE_FACTOR) {
      return wire.stop(new HttpError(408, 'the request took too long to arrive'));
    }
    timer.refresh();
  });
  try {
    return await wire.head();
  } finally {
    clearTimeout(timer);
  }
}

async function serveOne(
  client: Client,
  links: Links,
  handling: Handling,
  first: boolean,
): Promise<OwnEnding | undefined> {
  const { context, wire } = client;
  let read: { head: RequestHead; raw: Buffer } | undefined;
  const answer = (it: Answer): OwnEnding => {
    const { method = '-', target: url = '-' } = read?.head ?? {};
    const error = it.status >= 400 ? String(it.body).replace(/^ebfs: |\n$/g, '') : undefined;
    const ending = client.answer(it, method, error);
    logOutcome(context, client.recording, {
      method,
      url,
      status: it.status,
      size: it.body.length,
      began: Date.now(),
      error,
    });
    return ending;
  };

  let route: ReturnType<typeof routeOf> | undefined;
  let framing: Framing = 0;
  let refused = handling.refuse;
  try {
    read = await nextHead(client, first);
    if (!read) {
      if (!(wire.error instanceof HttpError)) return client.left();
      if (wire.parser.unread.length === 0) return client.close();
      throw wire.error;
    }
    if (read.head.method !== 'CONNECT' || !handling.connect) {
      route = routeOf(read.head, handling.origin);
      framing = requestFraming(read.head, true);
      if (headerValues(read.head, 'host').length > 1) throw new HttpError(400, 'more than one Host header');
    }
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    refused ??= refusal(error.status, error.message);
  }
  if (read && !route && !refused) return handling.connect?.(client, read.head);

  const origin = route?.origin;
  if (!client.recording) client.record({ mode: 'http', server: origin ? formatEndpoint(origin) : '' });
  if (read) client.heardHead(read.raw);
  if (refused || !read || !route) return answer(refused as Answer);
  const { head } = read;
  if (!origin) {
    return answer((await context.page?.(head, route.path)) ?? refusal(400, 'the target must be a whole URL'));
  }
  if (!handling.origin && context.guard?.(head) === false) return answer(NEEDS_LOGIN);
  wire.parser.expect(framing);
  return exchange(client, links, { head, framing, origin, path: route.path });
}

/** Serves a client's requests, one after the other, until the connection ends. */
export async function serveRequests(client: Client, handling: Handling): Promise<OwnEnding> {
  const links = new Links(client.context, client.boundary);
  try {
    for (let first = true; ; first = false) {
      const ending = await serveOne(client, links, handling, first);
      if (ending || handling.once) return ending ?? client.close();
    }
  } finally {
    links.close();
  }
}
