/** The one HTTP path. Every HTTP/1 request is read here, whether it came plain, decrypted, in reverse or to a mock. */
import type { OwnEnding } from '../../capture/format.js';
import { headerValues, withHeader } from '../../content/headers.js';
import { formatEndpoint, parseAuthority } from '../../net/address.js';
import { type Answer, refusal } from '../../net/hop.js';
import type { Framing, RequestHead } from '../../protocols/heads.js';
import { HttpError, requestFraming, serializeHead, splitTarget } from '../../protocols/http1/head.js';
import type { Client } from './client.js';
import { logOutcome, type Origin, routed, type Site } from './context.js';
import { exchange } from './exchange.js';
import { Links } from './links.js';
import type { VerbatimForwarder } from './verbatim.js';

/** A request whose head has been read. It has no `origin` if it does not say which server it is for. */
export interface Incoming {
  head: RequestHead;
  raw: Buffer;
  framing: Framing;
  origin: Origin | undefined;
  path: string;
}

/** How the connection ended, or `undefined` if it goes on. */
export type Served = Promise<OwnEnding | undefined>;

/** Takes over the connection at a CONNECT. */
type Connect = (client: Client, head: RequestHead) => Promise<OwnEnding>;
/** Answers from a recording. It may leave a request to the network with `fetch`. */
export type Player = (client: Client, request: Incoming, fetch: (origin: Origin) => Served) => Served;

/** How the requests of one connection are treated. With an `origin`, all are for that server, whichever they name. */
export type Handling =
  | { kind: 'proxy'; origin?: undefined; connect: Connect }
  /** It stops after one request. */
  | { kind: 'relay'; origin?: undefined }
  /** Each request is readdressed. */
  | { kind: 'reverse'; origin: Site }
  /** Inside an intercepted tunnel that has no connection to its server of its own. */
  | { kind: 'tunnel'; origin: Origin }
  /** Inside one whose server is connected. Requests go there as they were written. */
  | { kind: 'verbatim'; origin: Origin; forwarder: VerbatimForwarder }
  /** Inside one whose server has failed. */
  | { kind: 'refused'; origin: Origin; answer: Answer }
  | { kind: 'mock'; origin: Origin | undefined; connect: Connect; play: Player };

/** Behind a CONNECT, the client has logged in and its server has a route. */
const isInTunnel = ({ kind, origin }: Handling): boolean => origin !== undefined && kind !== 'reverse';

type Read = { head: RequestHead; raw: Buffer };

/** A kept connection may stay silent this many times as long as a head may take. */
const IDLE_FACTOR = 4;
export const NEEDS_LOGIN = refusal(407, 'this proxy needs a user and password', [
  ['Proxy-Authenticate', 'Basic realm="ebfs"'],
]);

function routeOf({ method, target }: RequestHead, fixed: Origin | undefined): Pick<Incoming, 'origin' | 'path'> {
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

/** The request as if it had been sent to `site` itself. So it is recorded, too. */
function readdressed({ head, framing, path: asked }: Incoming, site: Site): Incoming {
  const path = asked.startsWith('/') ? site.prefix + asked : asked;
  const rewritten = { ...head, target: path, headers: withHeader(head.headers, 'Host', site.authority) };
  return { head: rewritten, raw: serializeHead(rewritten), framing, origin: site, path };
}

/** Throws an `HttpError` at a request that cannot be passed on. */
function incomingOf({ head, raw }: Read, { isStrict }: Client, handling: Handling): Incoming {
  const route = routeOf(head, handling.origin);
  const request = { head, raw, framing: requestFraming(head, isStrict), origin: route.origin, path: route.path };
  if (isStrict && headerValues(head, 'host').length > 1) throw new HttpError(400, 'more than one Host header');
  return handling.kind === 'reverse' ? readdressed(request, handling.origin) : request;
}

/** Reads the next head, within the time limit. */
async function nextHead({ wire, context, boundary }: Client, first: boolean): Promise<Read | undefined> {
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

function answerItself(client: Client, head: RequestHead | undefined, answer: Answer): OwnEnding {
  const { method = '-', target: url = '-' } = head ?? {};
  const { status, body } = answer;
  const error = status >= 400 ? String(body).replace(/^ebfs: |\n$/g, '') : undefined;
  const ending = client.answer(answer, method, error);
  logOutcome(client.context, client.recording, { method, url, status, size: body.length, began: Date.now(), error });
  return ending;
}

/** Here it is decided who answers: the server of a tunnel, a recording, the proxy itself, or the network. */
async function dispatch(client: Client, links: Links, handling: Handling, request: Incoming): Served {
  const { context } = client;
  const { head, framing, origin, path } = request;
  client.wire.parser.expect(framing);
  if (handling.kind === 'verbatim') return handling.forwarder.send(client, request);
  if (!client.recording) {
    const via = origin ? context.upstream.for(origin).label : context.upstream.label;
    client.record({ mode: 'http', server: origin ? formatEndpoint(origin) : '', via });
  }
  client.heardHead(request.raw);
  if (handling.kind === 'refused') return answerItself(client, head, handling.answer);
  if (origin && !isInTunnel(handling) && context.guard?.(head) === false)
    return answerItself(client, head, NEEDS_LOGIN);
  const fetch = (to: Origin): Served => exchange(client, links, { head, framing, origin: to, path });
  if (handling.kind === 'mock') return handling.play(client, request, fetch);
  if (origin) return fetch(origin);
  return answerItself(
    client,
    head,
    (await context.page?.(head, path)) ?? refusal(400, 'the target must be a whole URL'),
  );
}

async function serveOne(client: Client, links: Links, handling: Handling, first: boolean): Served {
  const { wire } = client;
  const forwarder = handling.kind === 'verbatim' ? handling.forwarder : undefined;
  let read: Read | undefined;
  let request: Incoming;
  try {
    read = await (forwarder ? forwarder.nextHead(client) : nextHead(client, first));
    if (!read) {
      if (forwarder) return forwarder.handOver(client);
      if (!(wire.error instanceof HttpError)) return client.left();
      if (wire.parser.unread.length === 0) return client.close();
      throw wire.error;
    }
    if (read.head.method === 'CONNECT' && 'connect' in handling) return handling.connect(client, read.head);
    request = incomingOf(read, client, handling);
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    if (forwarder) return forwarder.handOver(client, read?.raw);
    client.record({ mode: 'http', server: '' });
    if (read) client.heardHead(read.raw);
    const answer = handling.kind === 'refused' ? handling.answer : refusal(error.status, error.message);
    return answerItself(client, read?.head, answer);
  }
  const { origin } = request;
  if (origin && !isInTunnel(handling) && client.context.routeOf) {
    request.origin = links.originFor(origin) ?? (await routed(client.context, origin));
    client.follow(request.origin.route);
  }
  return dispatch(client, links, handling, request);
}

/** Serves a client's requests, one after the other, until the connection ends. */
export async function serveRequests(client: Client, handling: Handling): Promise<OwnEnding> {
  const links = new Links(client.context, client.boundary);
  try {
    for (let first = true; ; first = false) {
      const ending = await serveOne(client, links, handling, first);
      if (ending || handling.kind === 'relay') return ending ?? client.close();
    }
  } finally {
    links.close();
  }
}
