import { codedError } from '../fs/errors.js';
import { schemeOf } from './table.js';

/** The start of a URL. A scheme of one letter is a Windows drive, and `file:` needs only one slash. */
const SCHEME = /^(?:[a-z][a-z\d+.-]+:\/\/|file:\/)/i;

/**
 * Throws `ERR_UNKNOWN_SCHEME` for a location such as `gs://bucket/x`, which the disk would take for a path below a
 * directory called `gs:`. Call it before a location is read or written.
 */
export function refuseUnknownScheme(location: string): void {
  const scheme = SCHEME.exec(location)?.[0];
  if (scheme === undefined || schemeOf(location)) return;
  // What lies between the scheme and an @ may be a password.
  const shown = location.replace(/\/\/[^/]*@/, '//');
  const advice = 'Use a path on disk, with ./ in front if it really has this name';
  throw codedError('ERR_UNKNOWN_SCHEME', `${shown}: ${scheme} locations are not supported. ${advice}`);
}
