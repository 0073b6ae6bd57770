import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import type { Ending } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import { asError, codeOf } from '../../fs/errors.js';
import type { Header } from '../../inspect/head.js';
import type { ClientHello } from '../../inspect/protocol.js';
import { type Endpoint, formatEndpoint, isHost } from '../address.js';
import type { Boundary } from '../boundary.js';
import { causeOf } from '../causes.js';
import { forward } from '../forward.js';
import { acceptTls } from '../tls/server.js';
import { Client } from './client.js';
import type { Context } from './context.js';
import { statusFor } from './exchange.js';
import { refusal } from './hop.js';
import { observeRequests } from './observe.js';
import { serveRequests } from './requests.js';

const HTTP1 = 'http/1.1';
/** A client that leaves this soon after the handshake, without a byte, has probably checked our certificate only then. */
const QUICK_EXIT_MS = 500;

/** A CONNECT whose client has begun TLS. There is no `far` where a relay carries the requests. */
export interface Opened {
  context: Required<Pick<Context, 'interception'>> & Context;
  boundary: Boundary;
  stream: Duplex;
  peer: string;
  recording: Recording;
  target: Endpoint;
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
  const server = { host, port: target.port };
  try {
    return await context.secure(far, server, protocols.includes(HTTP1) ? [HTTP1] : protocols);
  } catch (error) {
    if (!codeOf(error)?.endsWith('NO_APPLICATION_PROTOCOL')) throw error;
    const others = protocols.includes(HTTP1) ? protocols.filter((protocol) => protocol !== HTTP1) : [];
    return context.secure(boundary.add(await context.upstream.connect(target, login)), server, others);
  }
}

function hint({ context }: Opened, host: string, what: string): void {
  const { hinted, authority } = context.interception;
  if (hinted.has(host) || hinted.size >= 1000) return;
  hinted.add(host);
  context.onWarning?.(
    `a client ${what} for ${host}. Make it trust ${authority.path} (ebfs ca says how), or leave the host out of --intercept`,
  );
}

/** Decrypts a tunnel: one TLS session with the server, another with the client, and plain bytes in between. */
export async function intercept(opened: Opened): Promise<Ending & { logged?: boolean }> {
  const { context, boundary, stream, peer, recording, target, far, hello } = opened;
  const host = (hello.serverName && isHost(hello.serverName) ? hello.serverName : target.host).toLowerCase();
  const [leaf, outcome] = await Promise.all([
    context.interception.authority.leaf(host.replace(/\.$/, '')),
    far && secureServer(opened, far, host).catch(asError),
  ]);
  const server = outcome instanceof Error ? undefined : outcome && boundary.add(outcome);
  const protocol = server?.alpnProtocol || (hello.protocols.includes(HTTP1) ? HTTP1 : undefined);

  let client: TLSSocket;
  try {
    client = boundary.add(await acceptTls(stream, leaf, protocol, context.headTimeout));
  } catch (error) {
    server?.destroy();
    stream.destroy();
    hint(opened, host, `rejected our certificate (${causeOf(error)})`);
    return { reason: 'error', error: `the client broke off the TLS handshake: ${causeOf(error)}` };
  }
  recording.note('tls', { serverName: hello.serverName, alpn: protocol, version: client.getProtocol() });
  const secured = Date.now();
  let ending: Ending & { logged?: boolean };
  if (server) {
    const tap = observeRequests(context, recording, formatEndpoint(target));
    ending = { ...(await forward(client, server, tap)), logged: tap.end() };
  } else {
    // The client hears of a failure upstream as a 502, which it can show, and not as a handshake that fails.
    const refuse = outcome instanceof Error ? refusal(statusFor(outcome), outcome.message) : undefined;
    const origin = { ...target, tls: true, authority: formatEndpoint(target).replace(/:443$/, '') };
    ending = await serveRequests(new Client(context, boundary, client, peer, recording), { origin, refuse });
    if (outcome instanceof Error) ending = { reason: 'error', error: outcome.message };
    ending.logged = client.bytesRead > 0;
  }
  if (client.bytesRead === 0 && !ending.reason.startsWith('server') && Date.now() - secured < QUICK_EXIT_MS) {
    hint(opened, host, 'left without a request, and may have rejected our certificate');
  }
  return ending;
}
