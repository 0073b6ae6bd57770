import { decodeName } from '../../fs/names.js';

export const BLOCK = 512;

/** The offset and length of each field of a header block. */
export const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  link: [157, 100],
  magic: [257, 8],
  prefix: [345, 155],
  sparseSize: [483, 12],
} as const;
export type FieldName = keyof typeof FIELDS;

/** The header of one member, before the extension headers in front of it are applied. */
export interface Header {
  name: string;
  link: string;
  type: string;
  mode: number;
  size: number;
  seconds: number;
}

/** How many bytes fill the last block of `size` bytes. */
export const padding = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

const bytesOf = (block: Buffer, field: FieldName): Buffer =>
  block.subarray(FIELDS[field][0], FIELDS[field][0] + FIELDS[field][1]);

/** The text before the first NUL. */
export function textOf(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  return decodeName(end < 0 ? bytes : bytes.subarray(0, end));
}

/** Reads octal digits, or GNU's binary form. Anything else is NaN. */
export function numberOf(block: Buffer, field: FieldName): number {
  const bytes = bytesOf(block, field);
  if ((bytes[0] as number) & 0x80) {
    return Number(BigInt.asIntN(8 * bytes.length - 1, BigInt(`0x${bytes.toString('hex')}`)));
  }
  const digits = /^[ \0]*([0-7]*)(?:[ \0]|$)/.exec(bytes.toString('latin1'))?.[1];
  return digits === undefined ? Number.NaN : Number.parseInt(digits || '0', 8);
}

/** The sum of a block's bytes, with spaces in place of its checksum. Some old writers summed them as signed. */
export function checksumOf(block: Buffer, signed = false): number {
  const [start, length] = FIELDS.checksum;
  let sum = 0;
  for (let i = 0; i < BLOCK; i++) {
    const byte = i >= start && i < start + length ? 0x20 : (block[i] as number);
    sum += signed && byte > 127 ? byte - 256 : byte;
  }
  return sum;
}

/** Reads a header block, or gives `undefined` if `block` is none. */
export function parseHeader(block: Buffer): Header | undefined {
  if (block.length < BLOCK) return undefined;
  const checksum = numberOf(block, 'checksum');
  const size = numberOf(block, 'size');
  if ((checksum !== checksumOf(block) && checksum !== checksumOf(block, true)) || !(size >= 0)) return undefined;
  const prefix = textOf(bytesOf(block, 'magic')) === 'ustar' ? textOf(bytesOf(block, 'prefix')) : '';
  const name = textOf(bytesOf(block, 'name'));
  return {
    name: prefix ? `${prefix}/${name}` : name,
    link: textOf(bytesOf(block, 'link')),
    type: textOf(bytesOf(block, 'type')) || '0',
    mode: numberOf(block, 'mode') & 0o7777,
    size,
    seconds: numberOf(block, 'mtime') || 0,
  };
}

/** Reads pax records, each `LENGTH key=value\n`, into `records`. Tells whether they were well-formed. */
export function parsePax(bytes: Buffer, records: Map<string, string>): boolean {
  for (let at = 0; at < bytes.length && bytes[at] !== 0; ) {
    const space = bytes.indexOf(0x20, at);
    const end = at + Number(bytes.toString('latin1', at, space));
    const equals = bytes.indexOf(0x3d, space);
    if (space < 0 || equals < 0 || !(equals < end) || bytes[end - 1] !== 0x0a) return false;
    records.set(bytes.toString('utf8', space + 1, equals), decodeName(bytes.subarray(equals + 1, end - 1)));
    at = end;
  }
  return true;
}
