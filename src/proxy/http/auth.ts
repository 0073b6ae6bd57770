import { createHash, timingSafeEqual } from 'node:crypto';
import { headerValues } from '../../content/headers.js';
import { codedError } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import type { RequestHead } from '../../protocols/heads.js';

const digest = (secret: string | Buffer): Buffer => createHash('sha256').update(secret).digest();

/** Compares in a time that does not depend on where the two differ. */
export const sameSecret = (given: string | Buffer, wanted: string): boolean =>
  timingSafeEqual(digest(given), digest(wanted));

/** Gives the test of whether a request carries `credentials`, which are `USER:PASSWORD`. */
export function basicGuard(credentials: string): (head: RequestHead) => boolean {
  if (!/^[^:]+:./s.test(credentials))
    throw codedError('EINVAL', `the credentials for ${option('auth')} must be USER:PASSWORD`);
  return (head) =>
    headerValues(head, 'proxy-authorization').some((value) =>
      sameSecret(Buffer.from(/^basic +(\S+)$/i.exec(value)?.[1] ?? '', 'base64'), credentials),
    );
}

/** A copy of a head, well-formed or not, with stars in place of its proxy credentials. Its length is unchanged. */
export function withoutCredentials(raw: Buffer): Buffer {
  const masked = raw
    .toString('latin1')
    .replace(
      /(proxy-authorization[ \t]*:?[ \t]*(?:basic )?)([^\n]*(?:\n[ \t][^\n]*)*)/gi,
      (_, name, value) => name + value.replace(/[^\r\n]/g, '*'),
    );
  return Buffer.from(masked, 'latin1');
}
