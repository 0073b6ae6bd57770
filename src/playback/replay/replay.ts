import type { Duplex } from 'node:stream';
import { type Connection, hasGaps } from '../../capture/connection.js';
import { codedError, codeOf } from '../../fs/errors.js';
import type { Exchange } from '../../inspect/exchanges/http.js';
import { type Endpoint, formatEndpoint, parseAuthority, parseDestination } from '../../net/address.js';
import { type TrustOptions, tlsClient } from '../../net/tls/client.js';
import type { UpstreamOptions } from '../../net/upstream/engine.js';
import { openUpstream } from '../../net/upstream/index.js';
import { splitTarget } from '../../protocols/http1/head.js';
import { replayHttp } from './http.js';
import { holdsTls, recordedHandshake } from './tls.js';
import { type Findings, replayTurns } from './turns.js';

/** Options of `replay`. */
export interface ReplayOptions extends UpstreamOptions, TrustOptions {
  /** `HOST:PORT`, `tls://HOST:PORT` or `unix:PATH`. The default is the recorded server. */
  destination?: string | Endpoint;
  /** How long the server may stay silent, in milliseconds. The default is 5,000. */
  timeout?: number;
  /** HTTP headers to leave out of the comparison, besides `Date` and the like. */
  ignoreHeaders?: readonly string[];
  /** Fields of JSON or a form to leave out: a name at any depth, or a run such as `meta.id`. */
  ignoreFields?: readonly string[];
}

/**
 * Plays the client's side of a connection to a live server, turn by turn, and gives the places where the answers
 * differ from the recording. HTTP is compared by status, headers and decoded body, and all else by its bytes.
 */
export async function replay(connection: Connection, options: ReplayOptions = {}): Promise<Findings> {
  const { destination, timeout = 5000, ignoreHeaders = [], ignoreFields = [] } = options;
  const { uid, server, tls, mode } = connection;
  if (!destination && !server) throw codedError('EINVAL', `connection ${uid} names no server. Give one with -d`);
  if (await hasGaps(connection)) {
    throw codedError(
      'EINVAL',
      `connection ${uid} cannot be played, since some of its bytes are missing from the capture`,
    );
  }
  if (await holdsTls(connection)) {
    throw codedError(
      'EINVAL',
      `connection ${uid} is encrypted, from its start or after STARTTLS or the like, and TLS cannot be played twice. Record it with --intercept or -d tls://`,
    );
  }
  const chosen = typeof destination === 'object' ? formatEndpoint(destination) : destination;
  const usual = chosen ?? `${tls ? 'tls://' : ''}${server}`;
  const serverOf = ({ request }: Exchange): string => {
    const url = chosen === undefined && mode === 'http' ? splitTarget(request.target) : undefined;
    const origin = url && parseAuthority(url.authority, url.scheme === 'https' ? 443 : 80);
    return origin ? `${url.scheme === 'https' ? 'tls://' : ''}${formatEndpoint(origin)}` : usual;
  };

  const { serverName, alpn } = await recordedHandshake(connection);
  const upstream = await openUpstream(options);
  async function dial(where: string): Promise<Duplex> {
    const target = parseDestination(where);
    if (!target.tls) return upstream.connect(target);
    const secure = await tlsClient(options);
    // Another destination has a name of its own.
    const host = serverName && formatEndpoint(target) === server ? serverName : target.host;
    const named = { host, port: target.port };
    try {
      return await secure(await upstream.connect(target), named, alpn ? [alpn] : undefined);
    } catch (error) {
      // The proxy agrees on HTTP/1.1 with its client even where the server refuses to name it.
      if (alpn !== 'http/1.1' || !codeOf(error)?.endsWith('NO_APPLICATION_PROTOCOL')) throw error;
      return secure(await upstream.connect(target), named);
    }
  }
  try {
    const findings: Findings = { compared: 0, differences: [] };
    const ignored = ignoreHeaders.map((name) => name.toLowerCase());
    const wasHttp = await replayHttp(
      { connection, serverOf, dial, timeout, ignoreHeaders: ignored, ignoreFields },
      findings,
    );
    if (!wasHttp) await replayTurns(await dial(usual), connection, timeout, findings);
    return findings;
  } finally {
    upstream.close();
  }
}
