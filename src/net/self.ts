import { lookup } from 'node:dns/promises';
import { realpathSync } from 'node:fs';
import { BlockList, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { codedError } from '../fs/errors.js';
import { option } from '../fs/option-names.js';
import { type Endpoint, formatEndpoint } from './address.js';

const familyOf = (ip: string): 'ipv4' | 'ipv6' => (isIPv6(ip) ? 'ipv6' : 'ipv4');

/** Compares addresses by value, however they are spelled. */
function isAmong(ip: string, others: string[]): boolean {
  const list = new BlockList();
  for (const other of others) list.addAddress(other.replace(/%.*/, ''), familyOf(other));
  return list.check(ip.replace(/%.*/, ''), familyOf(ip));
}

function canonicalPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    try {
      return join(realpathSync(dirname(path)), basename(path));
    } catch {
      return path;
    }
  }
}

/** Tells whether a connection to `target` would arrive at `listener`. Both hosts must be IP addresses. */
export function arrivesAt(target: Endpoint, listener: Endpoint): boolean {
  if (target.path !== undefined && listener.path !== undefined) {
    return canonicalPath(target.path) === canonicalPath(listener.path);
  }
  if (target.port !== listener.port || target.path !== undefined || listener.path !== undefined) return false;
  // A connection to the unspecified address goes to loopback.
  const ip = isAmong(target.host, ['0.0.0.0']) ? '127.0.0.1' : isAmong(target.host, ['::']) ? '::1' : target.host;
  if (listener.host !== '0.0.0.0' && listener.host !== '::') return isAmong(ip, [listener.host]);
  const own = Object.values(networkInterfaces()).flatMap((list) => list ?? []);
  const heard = own.filter(({ family }) => listener.host === '::' || family === 'IPv4').map(({ address }) => address);
  return /^(?:::ffff:)?127\./i.test(ip) || isAmong(ip, heard);
}

/** Like `arrivesAt`, for hosts under any name. One that does not resolve arrives nowhere. */
async function resolvesTo(target: Endpoint, listener: Endpoint): Promise<boolean> {
  if (target.path !== undefined || target.port !== listener.port) return arrivesAt(target, listener);
  const addressesOf = (host: string) => lookup(host, { all: true }).catch(() => []);
  const [targets, [bound]] = await Promise.all([addressesOf(target.host), addressesOf(listener.host)]);
  return (
    !!bound &&
    targets.some(({ address }) => arrivesAt({ ...target, host: address }, { ...listener, host: bound.address }))
  );
}

/** Throws `ELOOP` if a proxy that listens on `listener` would be its own destination. */
export async function refuseOwnAddress(destination: Endpoint, listener: Endpoint): Promise<void> {
  if (!(await resolvesTo(destination, listener))) return;
  const advice = listener.path
    ? 'Choose another path'
    : `Choose another port, such as ${option('listen', `:${(listener.port % 65535) + 1}`)}`;
  throw codedError('ELOOP', `cannot listen on ${formatEndpoint(listener)}: that is the destination itself. ${advice}`);
}
