import type { X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { codedError, messageOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { causeOf } from '../causes.js';
import type { KeyPair, KeyType } from './key-pair.js';
import { readCertificates, readPrivateKey } from './pem-files.js';

/** Which authority signs the certificates of intercepted hosts. The default is the user's own, made on first use. */
export interface AuthorityOptions {
  /** The PEM files of an authority of yours. They go together. */
  caCert?: string;
  caKey?: string;
}

/** An authority that is ready to sign. */
export interface Authority {
  /** The file of its certificate. */
  readonly path: string;
  /** Its certificate, in PEM form. */
  readonly certificate: string;
  /** A server certificate for a host name or IP address, with its key. They are cached. */
  leaf(host: string): Promise<KeyPair>;
}

/** An authority as the proxy uses it. */
export interface Signer extends Authority {
  /** Like `leaf`, with an RSA key. */
  rsaLeaf(host: string): Promise<KeyPair>;
}

const MAX_CACHED_LEAVES = 1000;

function ownFiles(): Required<AuthorityOptions> {
  const config = process.env.XDG_CONFIG_HOME || process.env.APPDATA || join(homedir(), '.config');
  const dir = resolve(config, 'ebfs', 'authority');
  return { caCert: join(dir, 'ca.pem'), caKey: join(dir, 'ca-key.pem') };
}

/** Makes the user's authority if there is none yet, and gives the names of its files. */
export async function ensureAuthority(): Promise<Required<AuthorityOptions>> {
  const files = ownFiles();
  if (existsSync(files.caCert)) return files;
  const { cert, key } = await (await import('./certificates.js')).makeAuthority();
  const dir = dirname(files.caCert);
  await mkdir(dirname(dir), { recursive: true, mode: 0o700 });
  // Both files appear in one step, so two first uses at once end up with the same pair.
  const draft = await mkdtemp(`${dir}-`);
  try {
    await writeFile(join(draft, 'ca-key.pem'), key, { mode: 0o600 });
    await writeFile(join(draft, 'ca.pem'), cert);
    await rename(draft, dir);
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    if (!existsSync(files.caCert)) {
      throw new Error(`cannot make the authority in ${dir}: ${messageOf(error)}. Remove that directory`);
    }
  }
  return files;
}

/** Loads the authority that `options` name, or else the user's own, and checks that it can sign. */
export async function loadAuthority(options: AuthorityOptions = {}): Promise<Authority> {
  const { path, certificate, leaf } = await loadSigner(options);
  return { path, certificate, leaf };
}

export async function loadSigner(options: AuthorityOptions): Promise<Signer> {
  if (!options.caCert !== !options.caKey)
    throw codedError('EINVAL', `${option('caCert')} and ${option('caKey')} go together`);
  const { caCert, caKey } = options.caCert ? (options as Required<AuthorityOptions>) : await ensureAuthority();
  // Only certificates are taken from that file: it may hold the key too, and what is taken is handed out.
  const chain = await readCertificates(caCert, option('caCert'));
  const key = await readPrivateKey(caKey);
  const own = chain[0] as X509Certificate;
  const certificate = chain.join('');
  let make: (host: string, type: KeyType) => Promise<KeyPair>;
  try {
    if (!own.checkPrivateKey(key)) throw new Error(`the key in ${caKey} belongs to another certificate`);
    if (!own.ca) throw new Error('it is not the certificate of an authority');
    if (new Date(own.validTo) < new Date()) throw new Error(`it expired on ${own.validTo}`);
    make = await (await import('./certificates.js')).leafMaker(own.toString(), key);
  } catch (error) {
    throw codedError('EINVAL', `cannot sign with ${caCert} and ${caKey}: ${causeOf(error)}`, error);
  }

  const intermediates = own.issuer === own.subject ? '' : certificate;
  const leaves = new Map<string, Promise<KeyPair>>();
  function leafOf(host: string, type: KeyType): Promise<KeyPair> {
    const name = `${type} ${host}`;
    const leaf = leaves.get(name) ?? make(host, type).then((pair) => ({ ...pair, cert: pair.cert + intermediates }));
    leaves.delete(name);
    leaves.set(name, leaf);
    if (leaves.size > MAX_CACHED_LEAVES) leaves.delete(leaves.keys().next().value as string);
    return leaf;
  }
  return { path: caCert, certificate, leaf: (host) => leafOf(host, 'ec'), rsaLeaf: (host) => leafOf(host, 'rsa') };
}
