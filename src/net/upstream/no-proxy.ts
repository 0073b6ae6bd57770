import { BlockList, isIP, isIPv6 } from 'node:net';
import type { Endpoint } from '../address.js';

const familyOf = (ip: string): 'ipv4' | 'ipv6' => (isIPv6(ip) ? 'ipv6' : 'ipv4');

function matcherOf(entry: string): (target: Endpoint) => boolean {
  if (entry === '*') return () => true;
  const [, name = entry, bits, port] =
    (isIPv6(entry) ? null : /^\[?(.*?)\]?(?:\/(\d{1,3})|:(\d+))?$/.exec(entry)) ?? [];
  const hasPort = (target: Endpoint): boolean => port === undefined || Number(port) === target.port;
  if (!isIP(name)) {
    const suffix = `.${name.replace(/^\*?\.|\.$/g, '').toLowerCase()}`;
    return (target) => hasPort(target) && `.${target.host.replace(/\.$/, '').toLowerCase()}`.endsWith(suffix);
  }
  const most = isIPv6(name) ? 128 : 32;
  const range = new BlockList();
  range.addSubnet(name, Math.min(Number(bits ?? most), most), familyOf(name));
  return (target) => hasPort(target) && isIP(target.host) !== 0 && range.check(target.host, familyOf(target.host));
}

/** Compiles the entries of `NO_PROXY`, by the rules that curl and Go share. */
export function noProxyMatcher(entries: readonly string[]): (target: Endpoint) => boolean {
  const matchers = entries.filter(Boolean).map(matcherOf);
  return (target) => matchers.some((fits) => fits(target));
}
