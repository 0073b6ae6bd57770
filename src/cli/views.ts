import type { Limits } from '../fs/limits.js';
import type { ReadableFS } from '../fs/types.js';
import { INCOMPLETE } from '../inspect/decoded/exchange.js';
import { decodedFS } from '../inspect/decoded/fs.js';
import type { Decoding } from './decoding.js';
import { fail, warn, withLimitAdvice } from './output.js';

/** What `--redact` and `--decode` make of an archive. */
export async function viewOf(
  flags: Decoding & { limit?: Partial<Limits> },
): Promise<(archive: ReadableFS) => ReadableFS> {
  const { limit, proto, secret: secrets, notSecret: notSecrets, keepUndecoded } = flags;
  const redacted = flags.redact ? (await import('../inspect/redact/fs.js')).redactedFS : undefined;
  const onNote = (note: string): void => warn(note.endsWith('left out') ? `${note}. --keep-undecoded keeps it` : note);
  // Such a file holds all that was sent, so nothing has gone wrong here.
  const onGap = (note: string): void => (note.endsWith(INCOMPLETE) ? warn(note) : fail(withLimitAdvice(note)));
  return (archive) => {
    const masked = redacted?.(archive, { ...limit, secrets, notSecrets, keepUndecoded, onNote });
    if (masked) flags.onRedacted?.(masked);
    return flags.decode ? decodedFS(masked ?? archive, { ...limit, proto, onGap }) : (masked ?? archive);
  };
}
