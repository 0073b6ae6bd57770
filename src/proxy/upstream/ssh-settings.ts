import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import ssh2, { type AnyAuthMethod, type ServerHostKeyAlgorithm } from 'ssh2';
import { codedError, reasonOf } from '../../fs/errors.js';
import { readTextFile } from '../text-file.js';
import type { UpstreamOptions, Via } from './engine.js';
import { type KnownKey, knownKeys, knownName } from './known-hosts.js';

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

/** The ways to log in, in the order in which they are tried. */
export async function loginMethods(via: Via, { identity }: UpstreamOptions): Promise<AnyAuthMethod[]> {
  const username = via.user || userInfo().username;
  const { SSH_AUTH_SOCK: agent, EBFS_SSH_PASSPHRASE: passphrase } = process.env;
  const methods: AnyAuthMethod[] = [{ type: 'none', username }];
  if (agent && !identity) methods.push({ type: 'agent', username, agent });
  for (const file of identity ? [identity] : USUAL_KEYS.map(inSshDir)) {
    const key = await readTextFile(file).then(
      (text) => ssh2.utils.parseKey(`${text.trim()}\n`, passphrase),
      (error: Error) => error,
    );
    if (!(key instanceof Error) && key.isPrivateKey()) methods.push({ type: 'publickey', username, key });
    else if (identity) {
      const reason = key instanceof Error ? reasonOf(key) : 'it is a public key';
      const advice = /passphrase/i.test(reason)
        ? 'Set EBFS_SSH_PASSPHRASE, or use ssh-agent'
        : 'Name a private key file';
      throw codedError('EINVAL', `cannot use the identity ${file}: ${reason}. ${advice}`);
    }
  }
  const { password } = via;
  if (!password) return methods;
  return [
    ...methods,
    { type: 'password', username, password },
    {
      type: 'keyboard-interactive',
      username,
      prompt: (_name, _text, _lang, asked, reply) => reply(asked.map(() => password)),
    },
  ];
}

/** What known_hosts says now about the server, and the file to which a new key would be added. */
export async function readKnownHosts(
  via: Via,
  { knownHosts }: UpstreamOptions,
): Promise<{ known: KnownKey[]; file: string }> {
  const file = knownHosts ?? inSshDir('known_hosts');
  const files = knownHosts ? [file] : [file, '/etc/ssh/ssh_known_hosts'];
  const texts = await Promise.all(files.map((name) => readTextFile(name).catch(() => '')));
  return { known: knownKeys(texts.join('\n'), knownName(via)), file };
}

/** A server has several keys and shows the one that is asked for first, so the known types go in front. */
export function hostKeyAlgorithms(known: KnownKey[]): ServerHostKeyAlgorithm[] {
  const isKnown = (algorithm: string): boolean =>
    known.some(({ type, revoked }) => !revoked && type === (algorithm.startsWith('rsa-') ? 'ssh-rsa' : algorithm));
  return HOST_KEY_ALGORITHMS.toSorted((a, b) => Number(isKnown(b)) - Number(isKnown(a)));
}
