import { MASK } from '../../protocols/protocol.js';

const PASSWORD_NAME = /passw(?:or)?d|passphrase|secret|(?:^|[^a-z])(?:pwd?|pass)(?:$|[^a-z])/i;

/** Masks only the passwords of a URL, for a row. Other parameters, such as a page's token, tell requests apart. */
export function maskPasswords(url: string): string {
  if (!url.includes('=') && !url.includes('@')) return url;
  return url
    .replace(/^([^/]*\/\/[^/?#:]*:)[^/?#]*@/, `$1${MASK}@`)
    .replace(/(?<=[?&;])([\w%.[\]-]{1,200})=[^&#]+/g, (pair, name) =>
      PASSWORD_NAME.test(name) ? `${name}=${MASK}` : pair,
    );
}
