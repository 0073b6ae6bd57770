import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { codedError, codeOf } from '../../fs/errors.js';
import { type Endpoint, formatEndpoint } from '../address.js';
import { failure } from '../causes.js';
import { layered } from '../streams.js';
import { readTextFile } from '../text-file.js';
import { DEFAULT_CONNECT_TIMEOUT, within } from '../upstream/engine.js';

/** Which servers' certificates are accepted. */
export interface TrustOptions {
  /** A PEM file of authorities to trust besides Node's own. */
  upstreamCA?: string;
  /** Accept any certificate. */
  insecure?: boolean;
}

/** Starts TLS on `stream` and verifies that it reaches `server.host`. */
export type Secure = (stream: Duplex, server: Endpoint, protocols?: string[]) => Promise<TLSSocket>;

async function authorities(file: string, builtIn: readonly string[]): Promise<string[]> {
  const text = await readTextFile(file);
  if (!text.includes('-----BEGIN CERTIFICATE-----')) {
    throw codedError('EINVAL', `${file} holds no certificate in PEM form`);
  }
  // Naming any authority makes Node drop both its own and those of NODE_EXTRA_CA_CERTS.
  const extra = await readTextFile(process.env.NODE_EXTRA_CA_CERTS ?? '').catch(() => '');
  return [...builtIn, text, extra].filter(Boolean);
}

/** Prepares the client side of TLS. */
export async function tlsClient(options: TrustOptions & { connectTimeout?: number }): Promise<Secure> {
  const { upstreamCA, insecure, connectTimeout = DEFAULT_CONNECT_TIMEOUT } = options;
  const tls = await import('node:tls');
  const secureContext = tls.createSecureContext(
    upstreamCA ? { ca: await authorities(upstreamCA, tls.rootCertificates) } : {},
  );

  return async (stream, server, protocols) => {
    const { host } = server;
    const servername = isIP(host) ? undefined : host.replace(/\.$/, '');
    const settings = {
      socket: stream,
      host,
      servername,
      secureContext,
      rejectUnauthorized: !insecure,
      ALPNProtocols: protocols,
    };
    const socket = layered(tls.connect(settings), stream);
    const secured = new Promise<TLSSocket>((resolve, reject) => {
      socket.once('secureConnect', () => resolve(socket)).on('error', reject);
      socket.once('close', () => reject(new Error('the server closed the connection')));
    });
    try {
      return await within(connectTimeout, socket, secured);
    } catch (error) {
      stream.destroy();
      if (!socket.authorizationError) throw failure(`TLS to ${formatEndpoint(server)} failed`, error);
      const advice = 'Trust its authority with --upstream-ca FILE, or skip the check with --insecure';
      throw failure(`the certificate of ${formatEndpoint(server)} is refused (${codeOf(error)})`, error, advice);
    }
  };
}
