/** Ends a client's TLS with a certificate of ours, and where there is a server begins another session with that. */
import type { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';
import { asError } from '../fs/errors.js';
import { isError } from '../fs/runtime/realms.js';
import { isHost } from '../net/address.js';
import type { Boundary } from '../net/boundary.js';
import type { Signer } from '../net/tls/authority.js';
import { acceptTls, identityFor } from '../net/tls/server.js';
import type { ClientHello } from '../protocols/tls/hello.js';

export interface TlsSettings {
  boundary: Boundary;
  authority: Signer;
  /** The name on the certificate if the client asks for none. */
  host: string;
  timeout: number;
  /** The protocol to agree on by ALPN, unless the server has chosen one. */
  protocol: string | undefined;
  secureServer?: ((host: string) => Promise<TLSSocket>) | undefined;
}

/** Each side is its plain stream, or why its handshake failed. The client's is made even if the server's has. */
export interface TlsEnds {
  host: string;
  protocol: string | undefined;
  client: TLSSocket | Error;
  server: TLSSocket | Error | undefined;
}

/** `stream` must still begin with `hello`. */
export async function endTls(stream: Duplex, hello: ClientHello, settings: TlsSettings): Promise<TlsEnds> {
  const { boundary, authority, timeout, secureServer } = settings;
  const { serverName = '' } = hello;
  const host = (serverName && isHost(serverName) ? serverName : settings.host).toLowerCase();
  const added = (socket: TLSSocket): TLSSocket => boundary.add(socket);
  const [identity, server] = await Promise.all([
    identityFor(authority, host.replace(/\.$/, ''), hello),
    secureServer?.(host).then(added, asError),
  ]);
  const secured = isError(server) ? undefined : server;
  const protocol = secured?.alpnProtocol || settings.protocol;
  const client = await acceptTls(stream, identity, protocol, timeout).then(added, asError);
  if (isError(client)) secured?.destroy();
  return { host, protocol, client, server };
}
