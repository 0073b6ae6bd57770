import type { Duplex } from 'node:stream';
import type { Connection } from '../../capture/connection.js';
import { codedError } from '../../fs/errors.js';
import type { Exchange } from '../../inspect/exchanges.js';
import { splitTarget } from '../../inspect/head.js';
import { summarize } from '../../inspect/summary.js';
import { type Endpoint, formatEndpoint, parseAuthority, parseDestination } from '../address.js';
import { type TrustOptions, tlsClient } from '../tls/client.js';
import type { UpstreamOptions } from '../upstream/engine.js';
import { openUpstream } from '../upstream/index.js';
import { replayHttp } from './http.js';
import { type Findings, replayTurns } from './turns.js';

/** Options of `replay`. */
export interface ReplayOptions extends UpstreamOptions, TrustOptions {
  /** `HOST:PORT`, `tls://HOST:PORT` or `unix:PATH`. The default is the recorded server. */
  destination?: string | Endpoint;
  /** How long the server may stay silent, in milliseconds. The default is 5,000. */
  timeout?: number;
  /** HTTP headers to leave out of the comparison, besides `Date` and the like. */
  ignoreHeaders?: readonly string[];
}

/**
 * Plays the client's side of a connection to a live server, turn by turn, and gives the places where the answers
 * differ from the recording. HTTP is compared by status, headers and decoded body, and all else by its bytes.
 */
export async function replay(connection: Connection, options: ReplayOptions = {}): Promise<Findings> {
  const { destination, timeout = 5000, ignoreHeaders = [] } = options;
  const { uid, server, tls, mode } = connection;
  if (!destination && !server) throw codedError('EINVAL', `connection ${uid} names no server. Give one with -d`);
  if (/^TLS(?: [^/]|$)/.test(await summarize(connection))) {
    throw codedError(
      'EINVAL',
      `connection ${uid} is encrypted, and TLS cannot be played twice. Record it with --intercept or -d tls://`,
    );
  }
  const chosen = typeof destination === 'object' ? formatEndpoint(destination) : destination;
  const usual = chosen ?? `${tls ? 'tls://' : ''}${server}`;
  const serverOf = ({ request }: Exchange): string => {
    const url = chosen === undefined && mode === 'http' ? splitTarget(request.target) : undefined;
    const origin = url && parseAuthority(url.authority, url.scheme === 'https' ? 443 : 80);
    return origin ? `${url.scheme === 'https' ? 'tls://' : ''}${formatEndpoint(origin)}` : usual;
  };

  const upstream = await openUpstream(options);
  async function dial(where: string): Promise<Duplex> {
    const target = parseDestination(where);
    const secure = target.tls ? await tlsClient(options) : undefined;
    const stream = await upstream.connect(target);
    return secure ? secure(stream, target) : stream;
  }
  try {
    const findings: Findings = { compared: 0, differences: [] };
    const ignored = ignoreHeaders.map((name) => name.toLowerCase());
    const wasHttp = await replayHttp({ connection, serverOf, dial, timeout, ignoreHeaders: ignored }, findings);
    if (!wasHttp) await replayTurns(await dial(usual), connection, timeout, findings);
    return findings;
  } finally {
    upstream.close();
  }
}
