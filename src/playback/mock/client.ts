/** Finds out what a client speaks, also behind a CONNECT and inside TLS, and has it served. */
import type { Duplex } from 'node:stream';
import type { OwnEnding } from '../../capture/format.js';
import { asError, messageOf } from '../../fs/errors.js';
import { isError } from '../../fs/runtime/realms.js';
import { formatEndpoint, parseAuthority } from '../../net/address.js';
import type { Boundary } from '../../net/boundary.js';
import { causeOf } from '../../net/causes.js';
import { refusal } from '../../net/hop.js';
import { linger } from '../../net/streams.js';
import type { Signer } from '../../net/tls/authority.js';
import type { RequestHead } from '../../protocols/heads.js';
import { mayBeRequest } from '../../protocols/http1/decoder.js';
import { type ClientHello, readClientHello } from '../../protocols/tls/hello.js';
import { forward } from '../../proxy/forward.js';
import { Client, UNRECORDED } from '../../proxy/http/client.js';
import { type Origin, routed } from '../../proxy/http/context.js';
import { NEEDS_LOGIN, serveRequests } from '../../proxy/http/requests.js';
import { openTunnel } from '../../proxy/http/tunnel.js';
import { connectRequest, type TunnelRequest } from '../../proxy/http/tunnel-request.js';
import { Inbox } from '../inbox.js';
import { AS_SERVER, passPreamble } from '../preambles.js';
import { admit } from './admission.js';
import { screenFor } from './fetch-guard.js';
import { play, playerOf } from './http1/serve.js';
import { NO_BODY } from './matching/meaning.js';
import { isLetThrough, type Mock, type Session } from './session.js';

/** A client gets this long to speak before a recorded server does, and to finish what may be the start of HTTP. */
const PATIENCE_MS = 200;
const MAX_START = 65_536;
const HTTP2_START = 'PRI * HTTP/2.0';
const REQUEST_LINE = /^\s*[^\0- ]+ \S+ HTTP\/1\.\d\r?\n/;
const PROTOCOLS = ['http/1.1', 'h2'];

/** What one connection to the mock has. */
export interface MockConnection {
  boundary: Boundary;
  authority(): Promise<Signer>;
}

/** A line such as `GET key` begins like a request, so the line's end decides. */
function isUnfinished(start: Buffer): boolean {
  return (
    start.length < MAX_START && (readClientHello(start) === 'more' || (mayBeRequest(start) && !start.includes('\n')))
  );
}

/** The client's first bytes, which are put back. There are none if it has left, or if it is the server's turn. */
async function startOf(stream: Duplex, { mock, origin }: Session): Promise<{ start?: Buffer; hasEnded: boolean }> {
  const inbox = new Inbox(stream);
  const mayGreet = mock.scripts.find(origin, true).length > 0;
  const mustGreet = mayGreet && !mock.matcher.index.hasHttp && mock.scripts.find(origin, false).length === 0;
  let start = mustGreet ? undefined : await inbox.next(mayGreet ? PATIENCE_MS : undefined);
  const mayBeOther = mock.matcher.index.hasHttp || mock.recordMissing || origin;
  while (start && mayBeOther && isUnfinished(start)) {
    const more = await inbox.next(PATIENCE_MS);
    if (!more) break;
    start = Buffer.concat([start, more]);
  }
  inbox.release(start);
  await new Promise(setImmediate);
  return { start, hasEnded: inbox.ended };
}

async function serveTls(
  stream: Duplex,
  hello: ClientHello,
  session: Session,
  connection: MockConnection,
): Promise<void> {
  const { mock, origin } = session;
  const { endTls } = await import('../../proxy/tls-ends.js');
  const authority = await connection.authority();
  const { host, client: inner } = await endTls(stream, hello, {
    boundary: connection.boundary,
    authority,
    host: origin?.host ?? '127.0.0.1',
    timeout: mock.context.headTimeout,
    protocol: PROTOCOLS.find((it) => hello.protocols.includes(it)) ?? hello.protocols[0],
  });
  if (isError(inner))
    return mock.report(`a client broke off TLS for ${host}: ${causeOf(inner)}. Make it trust ${authority.path}`, true);
  const secured = origin && { ...origin, tls: true, authority: origin.authority.replace(/:443$/, '') };
  await serveClient(inner, { ...session, origin: secured }, connection, false);
  linger(inner);
}

/** Serves whatever the client goes on to say to the server that it has named. */
export async function serveTunnel(
  request: TunnelRequest,
  shared: Mock,
  authority: MockConnection['authority'],
  isCaught = false,
): Promise<void> {
  const { target, peer, boundary } = request;
  if (isLetThrough(target)) return void (await openTunnel(shared.context, request));
  const mock = await admit(shared, request, isCaught);
  if (!mock) return;
  const origin = { ...target, tls: false, authority: formatEndpoint(target) };
  const stream = await request.accept();
  await serveClient(stream, { mock, peer, origin }, { boundary, authority });
  linger(stream);
}

async function serveConnect(
  client: Client,
  head: RequestHead,
  session: Session,
  connection: MockConnection,
): Promise<OwnEnding> {
  const { mock } = session;
  const named = parseAuthority(head.target);
  if (mock.context.guard?.(head) === false) return client.answer(NEEDS_LOGIN);
  if (!named) return client.answer(refusal(400, 'the target of a CONNECT must be HOST:PORT'));
  const target = await routed(mock.context, named);
  // A recording of the way to another proxy has the CONNECT itself.
  const meaning = mock.matcher.index.meaningOf(head, NO_BODY);
  const recorded = isLetThrough(target) ? undefined : await mock.matcher.next({ head, meaning, viaProxy: true });
  const isWhole = recorded && (recorded.response.status >= 300 || recorded.connection.source !== 'har');
  if (recorded && isWhole) return (await play(client, head, recorded, mock)) ?? client.close();
  await serveTunnel(connectRequest(client, head, target), mock, connection.authority);
  return { reason: 'client-end' };
}

/** What is neither HTTP nor recorded goes to its server as bytes. */
async function fetchBytes(
  stream: Duplex,
  origin: Origin,
  { mock, peer }: Session,
  { boundary }: MockConnection,
): Promise<void> {
  const { context, recordMissing } = mock;
  const server = formatEndpoint(origin);
  try {
    const plain = boundary.add(await context.upstream.connect(origin));
    const far = origin.tls ? boundary.add(await context.secure(plain, origin)) : plain;
    const mode = origin.tls ? 'intercept' : 'tunnel';
    const recording = recordMissing?.({ mode, client: peer, server, target: server, tls: origin.tls || undefined });
    const screen = mock.matcher.index.isMasked ? screenFor() : undefined;
    const ending = await forward(stream, far, recording ?? UNRECORDED, { screen });
    await recording?.close(ending);
    if (ending.reason === 'error') throw new Error(ending.error);
  } catch (error) {
    mock.report(`no recording of a connection to ${server}, and ${messageOf(error)}`, true);
  }
}

export async function serveClient(
  stream: Duplex,
  session: Session,
  connection: MockConnection,
  mayBeTls = true,
): Promise<void> {
  const { mock, origin, peer } = session;
  const { start, hasEnded } = await startOf(stream, session);
  if (!start && hasEnded) return;
  const preamble = start && mock.matcher.index.preambleAt(start);
  if (preamble) {
    const failure = await passPreamble(stream, preamble.first, AS_SERVER).catch(asError);
    return failure ? mock.report(failure.message, true) : serveClient(stream, session, connection, mayBeTls);
  }
  const text = start?.toString('latin1') ?? '';
  const scripts = mock.scripts.find(origin, !start);
  const hello = start && mayBeTls ? readClientHello(start) : undefined;
  if (typeof hello === 'object') return serveTls(stream, hello, session, connection);
  if (text.startsWith(HTTP2_START))
    return (await import('./http2/serve.js')).serveHttp2(stream, session, connection.boundary);
  const canBeScript = scripts.length > 0 || origin !== undefined;
  const isHttp =
    REQUEST_LINE.test(text) && (mock.matcher.index.hasHttp || scripts.length === 0 || text.startsWith('CONNECT'));
  if (isHttp || !canBeScript) {
    const client = new Client(
      mock.context,
      connection.boundary,
      stream,
      peer,
      undefined,
      mock.recordMissing !== undefined,
    );
    const connect = (it: Client, head: RequestHead) => serveConnect(it, head, session, connection);
    return void (await serveRequests(client, { kind: 'mock', origin, connect, play: playerOf(session) }));
  }
  if (scripts.length === 0 && origin && mock.recordMissing) return fetchBytes(stream, origin, session, connection);
  const { played, miss } = await mock.scripts.play(stream, scripts, mock.realtime);
  mock.report(miss ?? `played connection ${played?.uid}`, miss !== undefined);
  if (miss) stream.write(`ebfs mock: ${miss}\r\n`);
}
