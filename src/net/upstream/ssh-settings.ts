import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type { ParsedKey, ServerHostKeyAlgorithm } from 'ssh2';
import { codedError, isMissing, PathError, reasonOf } from '../../fs/errors.js';
import { readTextFile } from '../text-file.js';
import type { UpstreamOptions, Via } from './engine.js';
import { type KnownKey, keysOfHost } from './known-hosts.js';
import { certificateBeside, parsePrivateKey } from './ssh-keys.js';

const USUAL_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
const HOST_KEY_ALGORITHMS: ServerHostKeyAlgorithm[] = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'rsa-sha2-512',
  'rsa-sha2-256',
];

const inSshDir = (name: string): string => join(homedir(), '.ssh', name);

/** What there is to log in with. */
export interface Credentials {
  username: string;
  password: string;
  /** The socket of the agent. */
  agent: string | undefined;
  keys: ParsedKey[];
  /** A sentence for each usual key file that is there and cannot be used. */
  unusableKeys: string[];
  /** The paths of the keys' certificates, which cannot be presented. */
  certificates: string[];
}

/** Gathers the credentials. Throws if `identity` is given and holds no key that can be used. */
export async function readCredentials(via: Via, { identity }: UpstreamOptions): Promise<Credentials> {
  const credentials: Credentials = {
    username: via.user || userInfo().username,
    password: via.password,
    agent: identity ? undefined : process.env.SSH_AUTH_SOCK,
    keys: [],
    unusableKeys: [],
    certificates: [],
  };
  for (const file of identity ? [identity] : USUAL_KEYS.map(inSshDir)) {
    try {
      credentials.keys.push(parsePrivateKey(await readTextFile(file), process.env.EBFS_SSH_PASSPHRASE));
    } catch (error) {
      const advice = error instanceof PathError ? '. Name a private key file' : '';
      if (identity) throw codedError('EINVAL', `cannot use the identity ${file}: ${reasonOf(error)}${advice}`, error);
      if (!isMissing(error)) credentials.unusableKeys.push(`Cannot use ${file}: ${reasonOf(error)}`);
    }
    const certificate = await certificateBeside(file);
    if (certificate) credentials.certificates.push(certificate);
  }
  return credentials;
}

/** What known_hosts says now about the server, and the file to which a new key would be added. */
export async function readKnownHosts(
  via: Via,
  { knownHosts }: UpstreamOptions,
): Promise<{ known: KnownKey[]; file: string }> {
  const file = knownHosts ?? inSshDir('known_hosts');
  const files = knownHosts ? [file] : [file, '/etc/ssh/ssh_known_hosts'];
  const texts = await Promise.all(files.map((name) => readTextFile(name).catch(() => '')));
  return { known: keysOfHost(texts.join('\n'), via), file };
}

/** A server has several keys and shows the one that is asked for first, so the known types go in front. */
export function hostKeyAlgorithms(known: KnownKey[]): ServerHostKeyAlgorithm[] {
  const isKnown = (algorithm: string): boolean =>
    known.some(({ type, revoked }) => !revoked && type === (algorithm.startsWith('rsa-') ? 'ssh-rsa' : algorithm));
  return HOST_KEY_ALGORITHMS.toSorted((a, b) => Number(isKnown(b)) - Number(isKnown(a)));
}
