import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';
import { codedError } from '../fs/errors.js';
import { option } from '../fs/option-names.js';
import { isLoopback, parseListen } from '../net/address.js';
import { Boundary } from '../net/boundary.js';
import { bind, type Reporting, type StartedServer, started } from '../net/listener.js';
import { withSafeReporting } from '../net/reporting.js';
import { type TrustOptions, tlsClient } from '../net/tls/client.js';
import { openUpstream } from '../net/upstream/index.js';
import { RELAY_PATH } from '../net/upstream/relay.js';
import { sameSecret } from './http/auth.js';
import { Client } from './http/client.js';
import type { Context } from './http/context.js';
import { serveRequests } from './http/requests.js';
import { DEFAULT_HEAD_TIMEOUT } from './http/server.js';

/** Options of `startRelay`. */
export interface RelayOptions extends TrustOptions, Reporting {
  /** `[ADDR][:PORT]` or `unix:PATH`. The default is `127.0.0.1:8080`. */
  listen?: string | number;
  /** What clients must give as `Authorization: Bearer TOKEN`. Off loopback there must be one. */
  token?: string;
}

/** The body of a POST and the body of its reply, as one stream. The end of the first is no half-close. */
function bodies(post: IncomingMessage, reply: ServerResponse): Duplex {
  const stream = new Duplex({
    read: () => post.resume(),
    write: (data, _encoding, done) => reply.write(data, () => done()),
    final: (done) => reply.end(() => done()),
    destroy(error, done) {
      if (!reply.writableEnded) reply.destroy();
      done(error);
    },
  });
  post.on('data', (data) => stream.push(data) || post.pause()).on('end', () => stream.push(null));
  reply.on('close', () => stream.destroy());
  return stream.on('error', () => {});
}

/** Starts the far end of the relay engine: it makes the request in the body of each POST, and replies with the response. */
export async function startRelay(options: RelayOptions = {}): Promise<StartedServer> {
  const { token, onLog, onWarning } = withSafeReporting(options);
  const endpoint = parseListen(options.listen, 8080);
  if (!token && endpoint.path === undefined && !isLoopback(endpoint.host)) {
    throw codedError(
      'EINVAL',
      `a relay on ${endpoint.host} would be open to anyone. Give it a token with EBFS_RELAY_TOKEN or ${option('token')}`,
    );
  }
  const [upstream, secure] = await Promise.all([openUpstream({}), tlsClient(options)]);
  const context: Context = {
    upstream,
    secure,
    headTimeout: DEFAULT_HEAD_TIMEOUT,
    keepsHalfOpen: true,
    spare: { descriptors: 0 },
    onLog,
    onWarning,
  };

  const server = createServer({ requestTimeout: 0, noDelay: true }, (post, reply) => {
    const say = (status: number, text: string): void =>
      void reply.writeHead(status, { 'Content-Type': 'text/plain; charset=utf-8' }).end(`${text}\n`);
    if (post.url !== RELAY_PATH) {
      return say(post.url === '/' ? 200 : 404, `This is an ebfs relay. It takes POST ${RELAY_PATH}.`);
    }
    if (post.method !== 'POST') return say(405, 'ebfs: use POST');
    if (token && !sameSecret(post.headers.authorization ?? '', `Bearer ${token}`)) {
      return say(401, 'ebfs: wrong or missing token');
    }
    // Any web page can make a browser post to loopback, and such a post always names its origin.
    if (!token && post.headers.origin) return say(403, 'ebfs: not for web pages');
    reply.setHeader('Content-Type', 'message/http');
    const boundary = new Boundary('', onWarning);
    const stream = boundary.add(bodies(post, reply));
    boundary.run(() => serveRequests(new Client(context, boundary, stream, ''), { kind: 'relay' }));
  });
  const address = await bind(server, endpoint, { onWarning });
  upstream.start(address);
  return started(address, async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    upstream.close();
    await closed;
  });
}
