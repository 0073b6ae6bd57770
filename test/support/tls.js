import fs from 'node:fs';
import { loadAuthority } from 'ebfs/proxy';
import { makeAuthority } from '../../src/proxy/tls/certificates.js';
import { tempDir } from './trees.js';

/** A new authority in a temporary directory, with the options that name its files. */
export async function newAuthority() {
  const [dir, { cert, key }] = [tempDir(), await makeAuthority()];
  const files = { caCert: `${dir}/ca.pem`, caKey: `${dir}/key.pem` };
  fs.writeFileSync(files.caCert, cert);
  fs.writeFileSync(files.caKey, key);
  return { ...(await loadAuthority(files)), files };
}
