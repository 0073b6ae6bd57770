/**
 * Under a mock, a recorded host may no longer resolve. A client that looks it up by itself, as grpc-js does, gets an
 * address from the range for benchmarks (RFC 2544), which stands for the name when it connects.
 */
import dns, { type LookupAddress } from 'node:dns';
import { readFileSync } from 'node:fs';
import type { LookupFunction } from 'node:net';
import type { Settings } from '../messages.js';

/** The system's resolver, and the one that a program finds unless it has put its own there. */
export const lookups = { system: dns.lookup as LookupFunction, usual: dns.lookup as LookupFunction };

let hosts: string[] | undefined;

function recordedHosts(settings: Settings): string[] {
  try {
    hosts ??= readFileSync(settings.hosts, 'utf8').split('\n');
  } catch {
    hosts = [];
  }
  return hosts;
}

/** The name that `host` stands for, or itself. */
export function nameOf(host: string): string {
  const [, high, low] = /^198\.18\.(\d+)\.(\d+)$/.exec(host) ?? [];
  return hosts?.[Number(high) * 256 + Number(low) - 1] || host;
}

export function standInForHosts(settings: Settings): void {
  function standIn(host: unknown, options: unknown): LookupAddress | LookupAddress[] | undefined {
    const { all, family } = (typeof options === 'object' ? (options ?? {}) : { family: options }) as dns.LookupOptions;
    const number = typeof host === 'string' && host ? recordedHosts(settings).indexOf(host.toLowerCase()) + 1 : 0;
    if (number === 0 || number > 0xffff || family === 6) return undefined;
    const found = { address: `198.18.${number >> 8}.${number & 255}`, family: 4 };
    return all ? [found] : found;
  }
  const { lookup, promises } = dns;
  const { nextTick } = process;
  function withCallback(...args: unknown[]): unknown {
    const found = standIn(args[0], args[1]);
    const done = args.at(-1);
    if (!found || typeof done !== 'function') return Reflect.apply(lookup, dns, args);
    return nextTick(done, null, ...(Array.isArray(found) ? [found] : [found.address, found.family]));
  }
  // Its properties tell `util.promisify` how to name the results.
  dns.lookup = Object.defineProperties(withCallback, Object.getOwnPropertyDescriptors(lookup)) as typeof lookup;
  lookups.usual = dns.lookup as LookupFunction;
  const promised = promises.lookup;
  promises.lookup = ((...args: unknown[]) => {
    const found = standIn(args[0], args[1]);
    return found ? Promise.resolve(found) : Reflect.apply(promised, promises, args);
  }) as typeof promised;
}
