import { createHash, createHmac } from 'node:crypto';
import { compilePattern } from '../../path/match.js';
import type { Endpoint } from '../address.js';

/** A key that a known_hosts file gives for a host. */
export interface KnownKey {
  type: string;
  key: Buffer;
  revoked: boolean;
  /** Set if it is listed for the host alone, and so may be that of another server, on port 22. */
  withoutPort?: boolean;
}

const DEFAULT_PORT = 22;

/** A host as known_hosts spells it. */
export const knownName = ({ host, port }: Endpoint): string =>
  (port === DEFAULT_PORT ? host : `[${host}]:${port}`).toLowerCase();

export function fingerprint(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
}

function covers(hosts: string, name: string): boolean {
  const [, salt, hash] = /^\|1\|(.+)\|(.+)$/.exec(hosts) ?? [];
  if (salt) return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
  const fits = (pattern: string): boolean =>
    compilePattern(pattern.replace(/^!/, '').replace(/[[\]\\]/g, '\\$&'))(name);
  const fitting = hosts.toLowerCase().split(',').filter(fits);
  return fitting.length > 0 && !fitting.some((pattern) => pattern.startsWith('!'));
}

/** The keys that the text of a known_hosts file gives for `name`. Certificate authorities are not supported. */
export function knownKeys(text: string, name: string): KnownKey[] {
  return text.split(/[\r\n]+/).flatMap((line) => {
    const fields = line.trim().split(/\s+/);
    const marker = fields[0]?.startsWith('@') ? fields.shift() : undefined;
    const [hosts, type, key] = fields;
    if (!hosts || !type || !key || hosts.startsWith('#') || (marker && marker !== '@revoked')) return [];
    return covers(hosts, name) ? [{ type, key: Buffer.from(key, 'base64'), revoked: marker !== undefined }] : [];
  });
}

/** The keys for a server. As in OpenSSH, those of the bare host count too, unless `[HOST]:PORT` has one of its own. */
export function keysOfHost(text: string, server: Endpoint): KnownKey[] {
  const own = knownKeys(text, knownName(server));
  if (server.port === DEFAULT_PORT || own.some(({ revoked }) => !revoked)) return own;
  const ofBareHost = knownKeys(text, knownName({ ...server, port: DEFAULT_PORT }));
  return [...own, ...ofBareHost.map((key) => ({ ...key, withoutPort: true }))];
}

/** Says why `key` must not be trusted and what to do about it, or gives `undefined` if it is known. */
export function objectionTo(key: Buffer, host: Endpoint, known: KnownKey[], file: string): string | undefined {
  const same = known.filter((it) => it.key.equals(key));
  const subject = `the host key of ${knownName(host)}, ${fingerprint(key)},`;
  const add = `ssh-keyscan -p ${host.port} ${host.host} >> ${file}`;
  if (same.some(({ revoked }) => revoked)) return `${subject} is revoked in ${file}`;
  if (same.length > 0) return undefined;
  if (known.every(({ revoked, withoutPort }) => revoked || withoutPort)) {
    return `${subject} is unknown. If that fingerprint is right, add it to known_hosts: ${add}`;
  }
  const remove = `ssh-keygen -R '${knownName(host)}' -f ${file}`;
  return `${subject} has changed, and someone may be listening in. If the change is expected, update known_hosts: ${remove}; ${add}`;
}
