/** The names of a zip's members, which may be in any code page and have either kind of slash. */
import { isUtf8 } from 'node:buffer';
import { type Entry, getFileNameLowLevel } from 'yauzl';
import { decodeName } from '../../fs/names.js';
import type { NameDecoder } from '../archive/code-pages.js';

/** An empty extra field with which `writeZip` marks a name that is to be taken byte for byte. */
export const EXACT_NAME_FIELD = 0x6265;
const UNICODE_PATH_FIELD = 0x7075;
const UTF8_FLAG = 0x800;
const UNIX_SYSTEMS = [3, 19];

/**
 * In Latin-1 text: an accent at the end of a Western word with the backslash behind it, a character of two bytes, or
 * a backslash. The second byte of a character in GBK, Shift JIS or Big5 may be that of the backslash.
 */
const BYTES_AROUND_BACKSLASH = /(?<=[a-z]{2})([\x81-\xfe])\\(?![./]|$)|([\x81-\xfe][\x40-\xfe])|\\/g;

export const isFromUnix = (entry: Entry): boolean => UNIX_SYSTEMS.includes(entry.versionMadeBy >> 8);

/** Turns those backslashes of a name in an unknown code page into slashes that cannot be part of a character. */
function withSlashes(raw: Buffer): Buffer {
  const text = raw.toString('latin1').replace(BYTES_AROUND_BACKSLASH, (_, accent = '', pair) => pair ?? `${accent}/`);
  return Buffer.from(text, 'latin1');
}

/** The name, if the zip says that it is Unicode. */
function markedName({ fileNameRaw: raw, extraFields, generalPurposeBitFlag: flags }: Entry): string | undefined {
  if (extraFields.some(({ id }) => id === UNICODE_PATH_FIELD)) {
    // The field is stale if its checksum is wrong, and yauzl then gives the same as without it.
    const name = getFileNameLowLevel(0, raw, extraFields, true);
    if (name !== getFileNameLowLevel(0, raw, [], true)) return name;
  }
  return flags & UTF8_FLAG ? decodeName(raw) : undefined;
}

export function nameOf(entry: Entry, decode: NameDecoder): string {
  const { fileNameRaw: raw, extraFields } = entry;
  if (extraFields.some(({ id }) => id === EXACT_NAME_FIELD)) return decodeName(raw);
  // Many writers use UTF-8 without saying so, and CP437 text is almost never valid UTF-8 by chance.
  const name = markedName(entry) ?? decode(raw) ?? (isUtf8(raw) ? raw.toString() : undefined);
  if (name === undefined) return getFileNameLowLevel(0, isFromUnix(entry) ? raw : withSlashes(raw), [], true);
  return isFromUnix(entry) ? name : name.replaceAll('\\', '/');
}
