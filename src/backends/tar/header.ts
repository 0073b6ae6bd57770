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
/** The pax record that lists the offset and size of each run of a sparse member. The oldest form repeats two others instead. */
export const SPARSE_MAP = 'GNU.sparse.map';
const SPARSE_RUN_KEYS = ['GNU.sparse.offset', 'GNU.sparse.numbytes'];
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

/** The text before the first NUL. */
export function textOf(bytes: Buffer, start = 0, length = bytes.length): string {
  let end = start;
  while (end < start + length && bytes[end] !== 0) end++;
  if (end === start) return '';
  const text = bytes.toString('utf8', start, end);
  return text.includes('\ufffd') ? decodeName(bytes.subarray(start, end)) : text;
}

const fieldText = (block: Buffer, field: FieldName): string => textOf(block, FIELDS[field][0], FIELDS[field][1]);
const isBlank = (byte: number | undefined): boolean => byte === 0 || byte === 0x20;

export function numberOf(block: Buffer, field: FieldName): number {
  return numberAt(block, FIELDS[field][0], FIELDS[field][1]);
}

/** Reads octal digits, or GNU's binary form. Anything else is NaN. */
export function numberAt(block: Buffer, start: number, length: number): number {
  const end = start + length;
  if ((block[start] as number) & 0x80) {
    return Number(BigInt.asIntN(8 * (end - start) - 1, BigInt(`0x${block.toString('hex', start, end)}`)));
  }
  let at = start;
  while (at < end && isBlank(block[at])) at++;
  const first = at;
  let value = 0;
  for (; at < end && (block[at] as number) >> 3 === 0x30 >> 3; at++) value = value * 8 + ((block[at] as number) & 7);
  if (at === end || isBlank(block[at])) return value;
  return first > start ? 0 : Number.NaN;
}

/** The sum of a block's bytes, with spaces in place of its checksum. Some old writers summed them as signed. */
export function checksumOf(block: Buffer, signed = false): number {
  const [start, length] = FIELDS.checksum;
  const bytes = signed ? new Int8Array(block.buffer, block.byteOffset, BLOCK) : block;
  let sum = 0x20 * length;
  for (let i = 0; i < start; i++) sum += bytes[i] as number;
  for (let i = start + length; i < BLOCK; i++) sum += bytes[i] as number;
  return sum;
}

/** Reads a header block, or gives `undefined` if `block` is none. */
export function parseHeader(block: Buffer): Header | undefined {
  if (block.length < BLOCK) return undefined;
  const checksum = numberOf(block, 'checksum');
  const size = numberOf(block, 'size');
  if ((checksum !== checksumOf(block) && checksum !== checksumOf(block, true)) || !(size >= 0)) return undefined;
  const prefix = fieldText(block, 'magic') === 'ustar' ? fieldText(block, 'prefix') : '';
  const name = fieldText(block, 'name');
  return {
    name: prefix ? `${prefix}/${name}` : name,
    link: fieldText(block, 'link'),
    type: fieldText(block, 'type') || '0',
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
    const key = bytes.toString('utf8', space + 1, equals);
    const value = decodeName(bytes.subarray(equals + 1, end - 1));
    if (SPARSE_RUN_KEYS.includes(key)) {
      const before = records.get(SPARSE_MAP);
      records.set(SPARSE_MAP, before ? `${before},${value}` : value);
    } else records.set(key, value);
    at = end;
  }
  return true;
}
