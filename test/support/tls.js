import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { isIP } from 'node:net';
import tls from 'node:tls';
import { loadAuthority } from 'ebfs/proxy';
import { loadSigner } from '../../src/net/tls/authority.js';
import { makeAuthority } from '../../src/net/tls/certificates.js';
import { tempDir } from './trees.js';

/** A new authority in a temporary directory, with the options that name its files. */
export async function newAuthority() {
  const [dir, { cert, key }] = [tempDir(), await makeAuthority()];
  const files = { caCert: `${dir}/ca.pem`, caKey: `${dir}/key.pem` };
  fs.writeFileSync(files.caCert, cert);
  fs.writeFileSync(files.caKey, key);
  return { ...(await loadAuthority(files)), files };
}

/** A new authority that also has `rsaLeaf`. */
export const newSigner = async () => loadSigner((await newAuthority()).files);

/** Begins TLS with `target`, a `HOST:PORT`, through a CONNECT at `proxy`. */
export async function throughTunnel(proxy, target, settings) {
  const [, socket] = await once(http.request({ ...proxy, method: 'CONNECT', path: target }).end(), 'connect');
  const host = target.replace(/:\d+$/, '');
  return tls.connect({ socket, host, servername: isIP(host) ? undefined : host, ...settings });
}
