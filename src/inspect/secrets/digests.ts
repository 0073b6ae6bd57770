/** A client may check a value against its digest, as that of SQS does. And the digest of the original lets a secret be guessed. */
import { createHash } from 'node:crypto';

const ALGORITHMS = ['md5', 'sha1', 'sha256'];
const HEX_DIGEST = /\b(?:[\da-f]{32}|[\da-f]{40}|[\da-f]{64})\b/g;

export const mayHoldDigest = (text: string): boolean => text.search(HEX_DIGEST) >= 0;

/** `text` with each digest of what has changed made anew. */
export function withRenewedDigests(text: string, changes: [before: string | Buffer, after: string | Buffer][]): string {
  if (changes.length === 0 || !mayHoldDigest(text)) return text;
  const digest = (algorithm: string, data: string | Buffer): string => createHash(algorithm).update(data).digest('hex');
  const renewed = new Map<string, string>();
  for (const [before, after] of changes)
    for (const it of ALGORITHMS) renewed.set(digest(it, before), digest(it, after));
  return text.replace(HEX_DIGEST, (found) => renewed.get(found) ?? found);
}
