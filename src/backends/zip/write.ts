import { crc32, createDeflateRaw, deflateRawSync } from 'node:zlib';
import { pause } from '../../fs/batch/pace.js';
import { codedError, PathError } from '../../fs/errors.js';
import { toUnixMode } from '../../fs/mode.js';
import { encodeName, hasStrayBytes } from '../../fs/names.js';
import { asBuffer } from '../../fs/runtime/bytes.js';
import type { FS } from '../../fs/types.js';
import { type Member, type PackOptions, type PackSource, type PackTarget, pack } from '../archive/pack.js';
import { through } from '../decompress/transform.js';
import { EXACT_NAME_FIELD } from './names.js';

const MAX_16 = 0xffff;
const MAX_32 = 0xffffffff;
/** From this size on a member gets 64-bit sizes: deflate may make it a little larger. */
const LARGE = 0xf0000000;
/** Up to this size a member is packed in one call, and its header can state the sizes. */
const SMALL = 256 * 1024;
const MADE_ON_UNIX = (3 << 8) | 45;

type Field = [bytes: 1 | 2 | 4 | 8, value: number];

/** A member as its headers describe it. */
interface Written {
  member: Member;
  offset: number;
  streamed: boolean;
  deflated: boolean;
  crc: number;
  size: number;
  packedSize: number;
}

function record(...fields: Field[]): Buffer {
  const buffer = Buffer.allocUnsafe(fields.reduce((sum, [bytes]) => sum + bytes, 0));
  let at = 0;
  for (const [bytes, value] of fields) {
    at = bytes === 8 ? buffer.writeBigUInt64LE(BigInt(value), at) : buffer.writeUIntLE(value, at, bytes);
  }
  return buffer;
}

function extraField(id: number, ...fields: Field[]): Buffer {
  return record([2, id], [2, fields.reduce((sum, [bytes]) => sum + bytes, 0)], ...fields);
}

function dosTime(time: Date): number {
  if (!(time.getFullYear() >= 1980)) return 0x21 * 2 ** 16;
  const day = (Math.min(time.getFullYear() - 1980, 127) << 9) | ((time.getMonth() + 1) << 5) | time.getDate();
  return day * 2 ** 16 + ((time.getHours() << 11) | (time.getMinutes() << 5) | (time.getSeconds() >> 1));
}

/** The local header of a member, or its entry in the central directory. */
function header({ member, offset, streamed, deflated, crc, size, packedSize }: Written, central: boolean): Buffer {
  const { info } = member;
  const name = encodeName(info.isDir() ? `${member.name}/` : member.name);
  if (name.length > MAX_16) {
    throw new PathError('pack', member.name, codedError('ENAMETOOLONG', 'name too long for a zip'));
  }
  const stray = hasStrayBytes(member.name);
  const wide = info.size >= LARGE || (central && offset >= MAX_32);
  const seconds = Math.floor(info.modTime.getTime() / 1000);

  const extras: Buffer[] = [];
  if (wide) extras.push(extraField(1, [8, size], [8, packedSize], ...(central ? [[8, offset] as Field] : [])));
  if (seconds >= 0 && seconds < 2 ** 31) extras.push(extraField(0x5455, [1, 1], [4, seconds]));
  if (stray || member.name.includes('\\')) extras.push(extraField(EXACT_NAME_FIELD));
  const extra = Buffer.concat(extras);

  const shared: Field[] = [
    [2, wide ? 45 : 20],
    [2, (stray ? 0 : 0x800) | (streamed ? 8 : 0)],
    [2, deflated ? 8 : 0],
    [4, dosTime(info.modTime)],
    [4, crc],
    [4, wide ? MAX_32 : packedSize],
    [4, wide ? MAX_32 : size],
    [2, name.length],
    [2, extra.length],
  ];
  const attributes = toUnixMode(info.mode) * 2 ** 16 + (info.isDir() ? 0x10 : 0);
  const fixed = central
    ? record(
        [4, 0x02014b50],
        [2, MADE_ON_UNIX],
        ...shared,
        [4, 0],
        [2, 0],
        [4, attributes],
        [4, wide ? MAX_32 : offset],
      )
    : record([4, 0x04034b50], ...shared);
  return Buffer.concat([fixed, name, extra]);
}

/** The local header and the bytes of a member that is packed in one call. */
function smallMember(written: Written, data: Buffer): Buffer[] {
  const isWorthIt = data.length > 64 && written.member.target === undefined;
  // Setting zlib up costs more than packing a small file, and less with a window that is no larger than needed.
  const windowBits = Math.min(Math.max(Math.ceil(Math.log2(data.length + 262)), 9), 15);
  const settings = { windowBits, memLevel: Math.min(windowBits - 6, 8), chunkSize: data.length + 64 };
  const packed = isWorthIt ? deflateRawSync(data, settings) : data;
  written.deflated = packed.length < data.length;
  const body = written.deflated ? packed : data;
  written.crc = crc32(data);
  written.size = data.length;
  written.packedSize = body.length;
  return [header(written, false), body];
}

/** All the bytes of a member, if they are few. */
async function smallContent({ info, chunks }: Member): Promise<Buffer | undefined> {
  if (!chunks || info.size > SMALL) return undefined;
  const pieces: Buffer[] = [];
  for await (const chunk of chunks) pieces.push(chunk);
  return Buffer.concat(pieces);
}

async function* streamedMember(written: Written): AsyncGenerator<Buffer> {
  written.streamed = written.deflated = true;
  yield header(written, false);
  async function* measured(): AsyncGenerator<Buffer> {
    for await (const chunk of written.member.chunks ?? [written.member.data as Buffer]) {
      written.crc = crc32(chunk, written.crc);
      written.size += chunk.length;
      yield chunk;
    }
  }
  for await (const chunk of through(measured(), createDeflateRaw({ chunkSize: SMALL }))) {
    written.packedSize += chunk.length;
    yield chunk;
  }
  const width = written.size >= LARGE ? 8 : 4;
  yield record([4, 0x08074b50], [4, written.crc], [width, written.packedSize], [width, written.size]);
}

function* closingRecords(count: number, start: number, size: number): Generator<Buffer> {
  if (count >= MAX_16 || start + size >= MAX_32) {
    yield record(
      [4, 0x06064b50],
      [8, 44],
      [2, MADE_ON_UNIX],
      [2, 45],
      [8, 0],
      [8, count],
      [8, count],
      [8, size],
      [8, start],
    );
    yield record([4, 0x07064b50], [4, 0], [8, start + size], [4, 1]);
  }
  const short: Field = [2, Math.min(count, MAX_16)];
  yield record(
    [4, 0x06054b50],
    [4, 0],
    short,
    short,
    [4, Math.min(size, MAX_32)],
    [4, Math.min(start, MAX_32)],
    [2, 0],
  );
}

async function* encodeZip(batches: AsyncIterable<Member[]>): AsyncGenerator<Buffer> {
  const directory: Buffer[] = [];
  let count = 0;
  let offset = 0;
  for await (const members of batches) {
    const pieces: Buffer[] = [];
    const entries: Buffer[] = [];
    for (const member of members) {
      const written: Written = { member, offset, streamed: false, deflated: false, crc: 0, size: 0, packedSize: 0 };
      const data = member.chunks ? await smallContent(member) : (member.data ?? encodeName(member.target ?? ''));
      if (data && data.length <= SMALL) {
        for (const piece of smallMember(written, data)) {
          offset += piece.length;
          pieces.push(piece);
        }
      } else {
        yield Buffer.concat(pieces.splice(0));
        for await (const piece of streamedMember(written)) {
          offset += piece.length;
          yield piece;
        }
      }
      entries.push(header(written, true));
      const turn = pause();
      if (turn) await turn;
    }
    yield Buffer.concat(pieces);
    count += entries.length;
    // In memory of its own, since a small Buffer would keep its whole pool block alive.
    directory.push(asBuffer(new Uint8Array(Buffer.concat(entries))));
  }
  yield* directory;
  const size = directory.reduce((sum, entries) => sum + entries.length, 0);
  yield* closingRecords(count, offset, size);
}

/**
 * Packs a file system, or several parts, into a zip at `target`, which is replaced only once the new one is whole.
 * A file that is growing is taken as long as it was when its turn came, and one that vanishes is left out.
 */
export function writeZip(target: PackTarget, source: FS | PackSource[], options: PackOptions = {}): Promise<void> {
  return pack(target, source, options, encodeZip);
}
