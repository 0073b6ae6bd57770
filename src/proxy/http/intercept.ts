import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { OwnEnding } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import type { Header } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { codeOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { isError } from '../../fs/runtime/realms.js';
import { formatEndpoint } from '../../net/address.js';
import type { Boundary } from '../../net/boundary.js';
import { causeOf } from '../../net/causes.js';
import { refusal } from '../../net/hop.js';
import type { Target } from '../../net/target.js';
import type { ClientHello } from '../../protocols/tls/hello.js';
import { forward } from '../forward.js';
import { endTls } from '../tls-ends.js';
import { Client } from './client.js';
import type { Context } from './context.js';
import { statusFor } from './exchange.js';
import { observeRequests } from './observe.js';
import { type Handling, serveRequests } from './requests.js';
import { VerbatimForwarder } from './verbatim.js';

const HTTP1 = 'http/1.1';
/** A client that leaves this soon after the handshake, without a byte, has probably checked our certificate only then. */
const QUICK_EXIT_MS = 500;
/** How clients end a handshake over a certificate that they do not trust: with one of these alerts, or without a word. */
const MAY_BE_DISTRUST = /certificate|unknown.ca|decrypt|bad.record.mac|access.denied|ECONNRESET|EPIPE|closed|eof/i;
const MAX_HINTS = 1000;

/** A CONNECT whose client has begun TLS. There is no `far` where a relay carries the requests. */
export interface Opened {
  context: Required<Pick<Context, 'interception'>> & Context;
  boundary: Boundary;
  stream: Duplex;
  peer: string;
  recording: Recording;
  target: Target;
  /** The client's credentials for an upstream proxy. */
  login: Header[] | undefined;
  far: Duplex | undefined;
  hello: ClientHello;
}

/** Asks the server for HTTP/1.1 if the client can speak it, since people read these files. */
async function secureServer(
  { context, boundary, target, login, hello }: Opened,
  far: Duplex,
  host: string,
): Promise<TLSSocket> {
  const { protocols } = hello;
  const server = { ...target, host };
  try {
    return await context.secure(far, server, protocols.includes(HTTP1) ? [HTTP1] : protocols);
  } catch (error) {
    if (!codeOf(error)?.endsWith('NO_APPLICATION_PROTOCOL')) throw error;
    const others = protocols.includes(HTTP1) ? protocols.filter((protocol) => protocol !== HTTP1) : [];
    return context.secure(boundary.add(await context.upstream.connect(target, login)), server, others);
  }
}

/** Warns of a host once. */
function warnOnce({ context }: Opened, host: string, message: string): void {
  const { hinted } = context.interception;
  if (hinted.has(host) || hinted.size >= MAX_HINTS) return;
  hinted.add(host);
  context.onWarning?.(message);
}

function adviseTrust(opened: Opened, host: string, what: string): void {
  const { path } = opened.context.interception.authority;
  const advice = `Make it trust ${path} (ebfs ca says how), or leave the host out of ${option('intercept')}`;
  warnOnce(opened, host, `a client ${what} for ${host}. ${advice}`);
}

function handshakeFailed(opened: Opened, host: string, error: unknown): OwnEnding {
  const cause = causeOf(error);
  if (MAY_BE_DISTRUST.test(`${codeOf(error)} ${cause}`)) {
    adviseTrust(opened, host, `rejected our certificate (${cause})`);
    return { reason: 'error', error: `the client broke off the TLS handshake: ${cause}` };
  }
  warnOnce(opened, host, `TLS with a client of ${host} failed: ${cause}. Leave the host out of ${option('intercept')}`);
  return { reason: 'error', error: `the TLS handshake with the client failed: ${cause}` };
}

/** Decrypts a tunnel: one TLS session with the server, another with the client, and plain bytes in between. */
export async function intercept(opened: Opened): Promise<OwnEnding & { logged?: boolean }> {
  const { context, boundary, stream, peer, recording, target, far, hello } = opened;
  const {
    host,
    protocol,
    client,
    server: outcome,
  } = await endTls(stream, hello, {
    boundary,
    authority: context.interception.authority,
    host: target.host,
    timeout: context.headTimeout,
    protocol: hello.protocols.includes(HTTP1) ? HTTP1 : undefined,
    secureServer: far && ((name) => secureServer(opened, far, name)),
  });
  const upstreamError = isError(outcome) ? outcome : undefined;
  const server = isError(outcome) ? undefined : outcome;
  if (isError(client)) {
    stream.destroy();
    const ending = handshakeFailed(opened, host, client);
    return upstreamError ? { ...ending, error: `${upstreamError.message}; ${ending.error}` } : ending;
  }
  const serverName = hello.serverName && headerText(hello.serverName);
  recording.note('tls', { serverName, alpn: protocol, version: client.getProtocol() });
  const secured = Date.now();
  let ending: OwnEnding & { logged?: boolean };
  const origin = { ...target, tls: true, authority: formatEndpoint(target).replace(/:443$/, '') };
  if (server) {
    const tap = observeRequests(context, recording, formatEndpoint(target));
    const reader = new Client(context, boundary, client, peer, recording, false);
    const clientIsRead = serveRequests(reader, {
      kind: 'verbatim',
      origin,
      forwarder: new VerbatimForwarder(server, tap),
    });
    ending = await forward(client, server, tap, { clientIsRead });
    ending.logged = tap.end(ending);
  } else {
    // The client hears of a failure upstream as a 502, which it can show, and not as a handshake that fails.
    const answer = upstreamError && refusal(statusFor(upstreamError), upstreamError.message);
    const handling: Handling = answer ? { kind: 'refused', origin, answer } : { kind: 'tunnel', origin };
    ending = await serveRequests(new Client(context, boundary, client, peer, recording), handling);
    if (upstreamError) ending = { reason: 'error', error: upstreamError.message };
    ending.logged = client.bytesRead > 0;
  }
  const serverFailed = ending.reason.startsWith('server') || ending.error?.startsWith('server');
  if (client.bytesRead === 0 && !serverFailed && Date.now() - secured < QUICK_EXIT_MS) {
    adviseTrust(opened, host, 'left without a request, and may have rejected our certificate');
  }
  return ending;
}
