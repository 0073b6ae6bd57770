import { constants, type X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import type * as Tls from 'node:tls';
import { codeOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { formatEndpoint } from '../address.js';
import { causeOf, failure } from '../causes.js';
import { settleHandshake, trustAlso } from '../node-quirks.js';
import { layered } from '../streams.js';
import type { ClientTrust, Target } from '../target.js';
import { DEFAULT_CONNECT_TIMEOUT, within } from '../upstream/engine.js';
import { readCertificates } from './pem-files.js';

/** Which servers' certificates are accepted. */
export interface TrustOptions {
  /** A PEM or DER file of authorities, roots or intermediates, to trust besides those that Node trusts. */
  upstreamCA?: string;
  /** Accept any certificate, and old versions and ciphers. */
  insecure?: boolean;
}

/** Starts TLS on `stream` and verifies that it reaches `server.host`. */
export type Secure = (stream: Duplex, server: Target, protocols?: string[]) => Promise<Tls.TLSSocket>;

/** What `insecure` accepts besides any certificate: old versions, weak ciphers and keys, and old renegotiation. */
const ANYTHING = {
  minVersion: 'TLSv1',
  ciphers: 'ALL:!aNULL:@SECLEVEL=0',
  secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
} as const;
const TOO_OLD =
  /UNSUPPORTED_PROTOCOL|PROTOCOL_VERSION|DH_KEY_TOO_SMALL|DH_PARAM_SIZE|LEGACY_RENEG|SIGNATURE_TYPE|LEGACY_SIGALG/;

/** The certificates that are trusted besides Node's. */
async function namedAuthorities(upstreamCA: string | undefined): Promise<X509Certificate[]> {
  if (!upstreamCA) return [];
  const named = await readCertificates(upstreamCA, option('upstreamCA'));
  // Some versions of Node drop these from a store that is changed.
  const extra = await readCertificates(process.env.NODE_EXTRA_CA_CERTS ?? '', '').catch(() => []);
  return [...named, ...extra];
}

function contextFor(
  tls: typeof Tls,
  named: X509Certificate[],
  trust: ClientTrust,
  insecure = false,
): Tls.SecureContext {
  const { ca = [], ...identity } = trust;
  const settings = { ...identity, ...(insecure && ANYTHING) };
  const authorities = [...named, ...[ca].flat()];
  if (authorities.length === 0) return tls.createSecureContext(settings);
  // As in curl, an intermediate that is named is trusted without its root.
  const context = tls.createSecureContext({ ...settings, allowPartialTrustChain: true });
  for (const certificate of authorities) trustAlso(context, certificate.toString());
  return context;
}

function adviceOn(error: unknown, insecure: boolean | undefined): string {
  const code = `${codeOf(error)} ${causeOf(error).toUpperCase().replaceAll(' ', '_')}`;
  if (code.includes('HANDSHAKE_FAILURE')) {
    const ciphers = insecure ? '' : `, or have only old ciphers, which ${option('insecure')} allows`;
    return `The server may demand a client certificate, which ebfs cannot give${ciphers}`;
  }
  return TOO_OLD.test(code) && !insecure ? `If its TLS is only old, ${option('insecure')} allows that` : '';
}

/** Prepares the client side of TLS. */
export async function tlsClient(options: TrustOptions & { connectTimeout?: number }): Promise<Secure> {
  const { insecure, connectTimeout = DEFAULT_CONNECT_TIMEOUT } = options;
  const tls = await import('node:tls');
  const authorities = await namedAuthorities(options.upstreamCA);
  // One takes a tenth of a second to make, and many a proxy never needs any.
  const contexts = new Map<string, Tls.SecureContext>();

  return async (stream, server, protocols) => {
    const { host, route, trust = {} } = server;
    const key = JSON.stringify(trust);
    const secureContext = contexts.get(key) ?? contextFor(tls, authorities, trust, insecure);
    contexts.set(key, secureContext);
    const servername = isIP(host) ? undefined : host.replace(/\.$/, '');
    const settings = {
      socket: stream,
      host,
      servername,
      secureContext,
      // A command's own server is known by its process, and has as a rule a certificate that is made for the test.
      rejectUnauthorized: !insecure && route !== 'own' && trust.rejectUnauthorized !== false,
      ALPNProtocols: protocols,
      ...(insecure && { minDHSize: 512 }),
    };
    const socket = layered(tls.connect(settings), stream);
    const secured = new Promise<void>((resolve, reject) => {
      socket.once('secureConnect', resolve).on('error', reject);
      socket.once('close', () => reject(new Error('the server closed the connection')));
    });
    try {
      await within(connectTimeout, socket, secured);
      await settleHandshake(socket);
      return socket;
    } catch (error) {
      stream.destroy();
      if (!socket.authorizationError)
        throw failure(`TLS to ${formatEndpoint(server)} failed`, error, adviceOn(error, insecure));
      const advice = `Trust its authority with ${option('upstreamCA', 'FILE')}, or skip the check with ${option('insecure')}`;
      throw failure(`the certificate of ${formatEndpoint(server)} is refused (${codeOf(error)})`, error, advice);
    }
  };
}
