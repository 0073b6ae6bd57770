import { isIPv6 } from 'node:net';
import { domainToUnicode } from 'node:url';
import { splitNegatives } from '../../find/segment.js';
import { hostMatcher } from '../../inspect/hosts.js';
import { type Endpoint, formatEndpoint } from '../../net/address.js';

/** Which tunnels the patterns of `--intercept` ask to decrypt. */
export interface Coverage {
  /** Tells whether the target of a CONNECT is ruled out, whatever its client goes on to say. */
  excludes(target: Endpoint): boolean;
  /** Either the target or the server name of the ClientHello must be included, and neither may be excluded. */
  covers(target: Endpoint, serverName?: string): boolean;
}

/** The ways in which a pattern may spell `host`. */
function spellingsOf(host: string): string[] {
  const bare = host.replace(/\.$/, '');
  if (!isIPv6(host)) return [bare, domainToUnicode(bare) || bare];
  const canonical = new URL(`http://[${host.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const mapped = /^::ffff:(\w+):(\w+)$/.exec(canonical)?.slice(1) ?? [];
  const ipv4 = Buffer.from(mapped.map((group) => group.padStart(4, '0')).join(''), 'hex').join('.');
  return [host, canonical, ipv4 || host];
}

/** Compiles shell patterns, of which those with a `!` in front exclude. Without any others, all hosts are included. */
export function coverageOf(patterns: readonly string[]): Coverage {
  const { positive, negative } = splitNegatives(patterns);
  const matcherOf = (list: string[]) => {
    const fits = hostMatcher(list);
    return ({ port }: Endpoint, name: string | undefined): boolean =>
      name !== undefined && spellingsOf(name).some((host) => fits(formatEndpoint({ host, port })));
  };
  const isIncluded = matcherOf(positive);
  const isExcluded = negative.length > 0 ? matcherOf(negative) : () => false;
  return {
    excludes: (target) => isExcluded(target, target.host),
    covers(target, serverName) {
      const names = [target.host, serverName];
      return names.some((name) => isIncluded(target, name)) && !names.some((name) => isExcluded(target, name));
    },
  };
}
