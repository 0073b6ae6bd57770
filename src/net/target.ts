import type { SecureContextOptions } from 'node:tls';
import type { Endpoint } from './address.js';

/**
 * What is special about a server. `own` is one that the command under `run` has started, `vacant` a port of this machine
 * on which nothing listens, and `pass` a host that `--passthrough` names.
 */
export type Route = 'usual' | 'own' | 'vacant' | 'pass';

/** What a client has set up for TLS with its server. */
export interface ClientTrust extends Pick<SecureContextOptions, 'ca' | 'cert' | 'key' | 'pfx' | 'passphrase'> {
  rejectUnauthorized?: boolean;
}

/** A server that a client asks for, with what `run` knows of it. */
export interface Target extends Endpoint {
  route?: Route;
  /** The IP address that the client's own resolver has given. */
  address?: string;
  trust?: ClientTrust;
}
