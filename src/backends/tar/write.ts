import { createGzip } from 'node:zlib';
import { toUnixMode } from '../../fs/mode.js';
import { encodeName, hasStrayBytes } from '../../fs/names.js';
import type { FS } from '../../fs/types.js';
import { type Member, type PackOptions, type PackSource, pack } from '../pack.js';
import { coalesce, through } from '../transform.js';
import { BLOCK, checksumOf, FIELDS, type FieldName, type Header, padding } from './header.js';

/** Options of `writeTar`. */
export interface TarOptions extends PackOptions {
  /** Compress with gzip. The default is to do so if the target ends in `.tgz` or `.gz`. */
  gzip?: boolean;
}

const MAX_OCTAL = 8 ** 11 - 1;

function headerBlock({ name, link, type, mode, size, seconds }: Header): Buffer {
  const block = Buffer.alloc(BLOCK);
  const text = (field: FieldName, value: string): number =>
    encodeName(value).copy(block, FIELDS[field][0], 0, FIELDS[field][1]);
  const octal = (field: FieldName, value: number): number =>
    text(field, (value >= 0 && value <= MAX_OCTAL ? value : 0).toString(8).padStart(FIELDS[field][1] - 1, '0'));
  text('name', name);
  text('link', link);
  text('type', type);
  text('magic', 'ustar\x0000');
  octal('mode', mode);
  octal('uid', 0);
  octal('gid', 0);
  octal('size', size);
  octal('mtime', seconds);
  octal('checksum', checksumOf(block));
  return block;
}

function paxRecord(key: string, value: string | number): Buffer {
  const rest = encodeName(` ${key}=${value}\n`);
  // The length counts its own digits.
  const length = rest.length + String(rest.length + String(rest.length).length).length;
  return Buffer.concat([Buffer.from(String(length)), rest]);
}

/** The pax records for whatever a ustar header cannot hold. */
function paxRecords({ name, link, size, seconds }: Header): Buffer {
  const fits = (text: string): boolean => /^[\0-\x7f]{0,100}$/.test(text);
  const records: Buffer[] = [];
  if (hasStrayBytes(name + link)) records.push(paxRecord('hdrcharset', 'BINARY'));
  if (!fits(name)) records.push(paxRecord('path', name));
  if (!fits(link)) records.push(paxRecord('linkpath', link));
  if (size > MAX_OCTAL) records.push(paxRecord('size', size));
  if (seconds < 0 || seconds > MAX_OCTAL) records.push(paxRecord('mtime', seconds));
  return Buffer.concat(records);
}

async function* encodeTar(members: AsyncIterable<Member>): AsyncGenerator<Buffer> {
  for await (const { name, info, target, chunks } of members) {
    const header: Header = {
      name: info.isDir() ? `${name}/` : name,
      link: target ?? '',
      type: info.isDir() ? '5' : target === undefined ? '0' : '2',
      mode: toUnixMode(info.mode) & 0o7777,
      size: chunks ? info.size : 0,
      seconds: Math.floor(info.modTime.getTime() / 1000),
    };
    const pax = paxRecords(header);
    if (pax.length > 0) {
      const extension = headerBlock({ ...header, name: 'PaxHeader', link: '', type: 'x', size: pax.length });
      yield Buffer.concat([extension, pax, Buffer.alloc(padding(pax.length))]);
    }
    yield headerBlock(header);
    if (!chunks) continue;
    yield* chunks;
    yield Buffer.alloc(padding(header.size));
  }
  yield Buffer.alloc(2 * BLOCK);
}

/**
 * Packs a file system, or several parts, into a pax tar at `target`, which is replaced only once the new one is
 * whole. A file that is growing is taken as long as it was when its turn came, and one that vanishes is left out.
 */
export function writeTar(target: string | URL, source: FS | PackSource[], options: TarOptions = {}): Promise<void> {
  const { gzip = /\.t?gz$/i.test(String(target)) } = options;
  return pack(target, source, options, (members) =>
    gzip ? through(coalesce(encodeTar(members)), createGzip({ chunkSize: 256 * 1024 })) : encodeTar(members),
  );
}
