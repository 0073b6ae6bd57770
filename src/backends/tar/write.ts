import { createGzip } from 'node:zlib';
import { toUnixMode } from '../../fs/mode.js';
import { encodeName, hasStrayBytes } from '../../fs/names.js';
import type { FS } from '../../fs/types.js';
import { type Member, type PackOptions, type PackSource, type PackTarget, pack } from '../archive/pack.js';
import { coalesce, through } from '../decompress/transform.js';
import { BLOCK, checksumOf, FIELDS, type FieldName, type Header, padding } from './header.js';

/** Options of `writeTar`. */
export interface TarOptions extends PackOptions {
  /** Compress with gzip. The default is to do so if the target ends in `.tgz` or `.gz`. */
  gzip?: boolean;
}

const MAX_OCTAL = 8 ** 11 - 1;
const ZEROS = Buffer.alloc(2 * BLOCK);

const isAscii = (text: string): boolean => !/[^\0-\x7f]/.test(text);

function writeText(block: Buffer, field: FieldName, value: string): void {
  const [start, length] = FIELDS[field];
  if (isAscii(value)) block.write(value, start, length, 'latin1');
  else encodeName(value).copy(block, start, 0, length);
}

/** A number that does not fit is written as 0, and stands in a pax record. */
function writeOctal(block: Buffer, field: FieldName, value: number): void {
  const [start, length] = FIELDS[field];
  let rest = value >= 0 && value <= MAX_OCTAL ? value : 0;
  for (let at = start + length - 2; at >= start; at--) {
    block[at] = 0x30 + (rest % 8);
    rest = Math.floor(rest / 8);
  }
}

function headerBlock({ name, link, type, mode, size, seconds }: Header): Buffer {
  const block = Buffer.allocUnsafe(BLOCK).fill(0);
  writeText(block, 'name', name);
  if (link !== '') writeText(block, 'link', link);
  writeText(block, 'type', type);
  writeText(block, 'magic', 'ustar\x0000');
  writeOctal(block, 'mode', mode);
  writeOctal(block, 'uid', 0);
  writeOctal(block, 'gid', 0);
  writeOctal(block, 'size', size);
  writeOctal(block, 'mtime', seconds);
  writeOctal(block, 'checksum', checksumOf(block));
  return block;
}

function paxRecord(key: string, value: string | number): Buffer {
  const rest = encodeName(` ${key}=${value}\n`);
  // The length counts its own digits.
  const length = rest.length + String(rest.length + String(rest.length).length).length;
  return Buffer.concat([Buffer.from(String(length)), rest]);
}

/** The pax records for whatever a ustar header cannot hold. */
function paxRecords({ name, link, size, seconds }: Header): Buffer[] {
  const fits = (text: string): boolean => text.length <= FIELDS.name[1] && isAscii(text);
  const records: Buffer[] = [];
  if (hasStrayBytes(name + link)) records.push(paxRecord('hdrcharset', 'BINARY'));
  if (!fits(name)) records.push(paxRecord('path', name));
  if (!fits(link)) records.push(paxRecord('linkpath', link));
  if (size > MAX_OCTAL) records.push(paxRecord('size', size));
  if (seconds < 0 || seconds > MAX_OCTAL) records.push(paxRecord('mtime', seconds));
  return records;
}

/** The blocks in front of a member's bytes. */
function headerBlocks({ name, info, target, data, chunks }: Member): Buffer[] {
  const header: Header = {
    name: info.isDir() ? `${name}/` : name,
    link: target ?? '',
    type: info.isDir() ? '5' : target === undefined ? '0' : '2',
    mode: toUnixMode(info.mode) & 0o7777,
    size: data || chunks ? info.size : 0,
    seconds: Math.floor(info.modTime.getTime() / 1000),
  };
  const records = paxRecords(header);
  if (records.length === 0) return [headerBlock(header)];
  const pax = Buffer.concat(records);
  const extension = headerBlock({ ...header, name: 'PaxHeader', link: '', type: 'x', size: pax.length });
  return [extension, pax, ZEROS.subarray(0, padding(pax.length)), headerBlock(header)];
}

export async function* encodeTar(batches: AsyncIterable<Member[]>): AsyncGenerator<Buffer> {
  for await (const members of batches) {
    const pieces: Buffer[] = [];
    for (const member of members) {
      const { info, data, chunks } = member;
      pieces.push(...headerBlocks(member));
      if (data) pieces.push(data);
      if (chunks) {
        yield Buffer.concat(pieces.splice(0));
        yield* chunks;
      }
      if (data || chunks) pieces.push(ZEROS.subarray(0, padding(info.size)));
    }
    yield Buffer.concat(pieces);
  }
  yield ZEROS;
}

/**
 * Packs a file system, or several parts, into a pax tar at `target`, which is replaced only once the new one is
 * whole. A file that is growing is taken as long as it was when its turn came, and one that vanishes is left out.
 */
export function writeTar(target: PackTarget, source: FS | PackSource[], options: TarOptions = {}): Promise<void> {
  const { gzip = /\.t?gz$/i.test(String(Reflect.get(Object(target), 'name') ?? target)) } = options;
  return pack(target, source, options, (members) =>
    gzip ? through(coalesce(encodeTar(members)), createGzip({ chunkSize: 256 * 1024 })) : encodeTar(members),
  );
}
