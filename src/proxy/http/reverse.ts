/** For programs that take a base URL: plain HTTP on our side, readdressed to one server. */
import { codedError } from '../../fs/errors.js';
import { parseAuthority } from '../../net/address.js';
import type { Site } from './context.js';

export const isSiteUrl = (destination: unknown): destination is string => /^https?:\/\//i.test(String(destination));

/** Reads `http[s]://HOST[:PORT][/PREFIX]`. No error repeats the URL, since it may hold a password. */
export function parseSite(text: string): Site {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const tls = url?.protocol === 'https:';
  const endpoint = url && parseAuthority(url.host, tls ? 443 : 80);
  if (!url || !endpoint || url.username || url.password || url.search || url.hash) {
    throw codedError(
      'EINVAL',
      'the destination is no valid base URL. Use http[s]://HOST[:PORT][/PATH], without a user or a query',
    );
  }
  return { ...endpoint, tls, authority: url.host, prefix: url.pathname.replace(/\/$/, '') };
}
