/** The authority of one run, and the files that make a command trust it besides all that it trusted before. */

import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { option } from '../../fs/option-names.js';
import type { AuthorityOptions } from '../../net/tls/authority.js';
import { makeAuthority } from '../../net/tls/certificates.js';
import type { TrustOptions } from '../../net/tls/client.js';
import { readCertificates } from '../../net/tls/pem-files.js';
import { makeScratch } from '../scratch.js';
import { wgetAuthorities } from './clients/wget.js';
import { preloadFile } from './preload-file.js';

/** Each of these names a file that replaces a client's own list of authorities. */
export const BUNDLE_VARIABLES = [
  'SSL_CERT_FILE',
  'CURL_CA_BUNDLE',
  'REQUESTS_CA_BUNDLE',
  'PIP_CERT',
  'GIT_SSL_CAINFO',
  'CARGO_HTTP_CAINFO',
  'DENO_CERT',
  'AWS_CA_BUNDLE',
  'GRPC_DEFAULT_SSL_ROOTS_FILE_PATH',
  'npm_config_cafile',
];
const SYSTEM_BUNDLES = ['/etc/ssl/certs/ca-certificates.crt', '/etc/pki/tls/certs/ca-bundle.crt', '/etc/ssl/cert.pem'];
const PEM = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

export interface Trust extends Required<AuthorityOptions> {
  /** All authorities with ours, and only those that Node lacks with ours. */
  bundle: string;
  extra: string;
  /** Those of `bundle`, each in PEM form. */
  authorities: string[];
  /** All authorities without ours, for the servers. */
  upstreamCA: string;
  /** Our authority alone. */
  ours: string;
  /** The script that brings a Node program's sockets to us. */
  preload: string;
  /** Adds a file to the private directory that holds these, and gives its path. */
  write(name: string, data: string | Buffer): Promise<string>;
  remove(): Promise<void>;
}

/** A variable may name a file that is not there, and most clients then go on without it. */
async function certificatesIn(paths: (string | undefined)[]): Promise<string[]> {
  const texts = await Promise.all(
    [...new Set(paths)].map((path) => (path ? readFile(path, 'latin1').catch(() => '') : '')),
  );
  return texts.flatMap((text) => text.match(PEM) ?? []);
}

async function filesIn(dirs: string | undefined): Promise<string[]> {
  const listed = (dir: string): Promise<string[]> =>
    readdir(dir).then(
      (names) => names.map((name) => join(dir, name)),
      () => [],
    );
  return (await Promise.all(dirs?.split(delimiter).map(listed) ?? [])).flat();
}

export async function makeTrust(env: NodeJS.ProcessEnv, options: AuthorityOptions & TrustOptions): Promise<Trust> {
  const named = options.upstreamCA
    ? (await readCertificates(options.upstreamCA, option('upstreamCA'))).map(String)
    : [];
  const own = options.caCert
    ? { cert: (await readCertificates(options.caCert, option('caCert'))).join(''), key: '' }
    : await makeAuthority();
  const forNode = await certificatesIn([env.NODE_EXTRA_CA_CERTS]);
  const variables = [...BUNDLE_VARIABLES, 'NPM_CONFIG_CAFILE'].map((name) => env[name]);
  const inherited = await certificatesIn([
    ...variables,
    await wgetAuthorities(env),
    ...(await filesIn(env.SSL_CERT_DIR)),
  ]);
  const system = await certificatesIn(SYSTEM_BUNDLES);
  const others = [...forNode, ...inherited, ...(system.length > 0 ? system : rootCertificates)];

  const dir = await makeScratch('run');
  async function write(name: string, data: string | Buffer): Promise<string> {
    await writeFile(join(dir, name), data, { mode: 0o600 });
    return join(dir, name);
  }
  const writePem = (name: string, blocks: string[]): Promise<string> =>
    write(name, `${[...new Set(blocks)].map((it) => it.trim()).join('\n')}\n`);
  const authorities = [...new Set([...(own.cert.match(PEM) ?? []), ...others])];
  return {
    caCert: options.caCert ?? (await writePem('ca.pem', [own.cert])),
    caKey: options.caKey ?? (await writePem('ca-key.pem', [own.key])),
    bundle: await writePem('bundle.pem', authorities),
    extra: await writePem('extra.pem', [own.cert, ...forNode]),
    ours: await writePem('ours.pem', [own.cert]),
    authorities,
    upstreamCA: await writePem('servers.pem', [...named, ...others]),
    write,
    preload: await preloadFile(dir),
    remove: () => rm(dir, { recursive: true, force: true }),
  };
}
