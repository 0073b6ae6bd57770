/** Finds a mask in what a client sends: as it is, or in base64, as in a login of the Basic scheme. */
import { MASK } from '../../protocols/protocol.js';

/** The characters of base64 that depend on the mask alone, when `lead` bytes of a group of three come before it. */
function inBase64(lead: number): string {
  const all = Buffer.from(' '.repeat(lead) + MASK).toString('base64');
  return all.slice(Math.ceil((lead * 4) / 3), Math.floor(((lead + MASK.length) * 4) / 3));
}

const SPELLINGS = [MASK, ...[0, 1, 2].map(inBase64)];
const OVERLAP = Math.max(...SPELLINGS.map(({ length }) => length));

export const holdsMask = (data: Buffer | string): boolean => SPELLINGS.some((it) => data.includes(it));

/** Gives a function that takes the pieces of a stream, and tells whether a mask ends in that piece. */
export function maskScreen(): (piece: Buffer) => boolean {
  let tail = '';
  return (piece) => {
    const seam = tail + piece.toString('latin1', 0, OVERLAP);
    tail = (tail + piece.toString('latin1', Math.max(piece.length - OVERLAP, 0))).slice(-OVERLAP);
    return holdsMask(seam) || holdsMask(piece);
  };
}
