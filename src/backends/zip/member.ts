import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';
import { codedError, codeOf, messageOf } from '../../fs/errors.js';
import { chunksOf, damaged, type Source } from '../archive/source.js';
import type { Content } from '../archive/tree.js';
import type { Method } from '../decompress/job.js';
import { through } from '../decompress/transform.js';

/** What it takes to read one member. */
export interface Stored {
  /** The offset of its local header in the source. */
  offset: number;
  method: number;
  encrypted: boolean;
  packedSize: number;
  size: number;
  crc: number;
}

const STORE = 0;
const DEFLATE = 8;
/** The numbers of APPNOTE 4.4.5 for the methods that Node lacks. */
const OTHER_METHODS: Record<number, Method> = {
  9: 'deflate64',
  12: 'bzip2',
  14: 'lzma',
  20: 'zstd',
  93: 'zstd',
  95: 'xz',
};
const UNREAD_METHODS: Record<number, string> = { 1: 'Shrink', 6: 'Implode', 96: 'JPEG', 97: 'WavPack', 98: 'PPMd' };
export const HEADER_SIGNATURE = 0x04034b50;
export const HEADER_SIZE = 30;
/** Up to here a member is inflated in one call, which costs far less than a stream. */
const SMALL = 256 * 1024;

export const isStored = ({ method, packedSize }: Stored): boolean => method === STORE || packedSize === 0;

async function dataStart(source: Source, member: Stored): Promise<number> {
  if (member.encrypted) throw codedError('ENOTSUP', 'the member is encrypted');
  const { method } = member;
  if (method !== STORE && method !== DEFLATE && !OTHER_METHODS[method]) {
    const name = UNREAD_METHODS[method] ? ` (${UNREAD_METHODS[method]})` : '';
    throw codedError('ENOTSUP', `the member uses compression method ${method}${name}, which cannot be read`);
  }
  const header = await source.read(member.offset, HEADER_SIZE);
  if (header.length < HEADER_SIZE || header.readUInt32LE(0) !== HEADER_SIGNATURE) {
    throw damaged('the member is damaged: its header is missing');
  }
  return member.offset + HEADER_SIZE + header.readUInt16LE(26) + header.readUInt16LE(28);
}

async function* unpack(source: Source, member: Stored): AsyncGenerator<Buffer> {
  const start = await dataStart(source, member);
  const packed = chunksOf(source, start, start + member.packedSize);
  const other = OTHER_METHODS[member.method];
  try {
    if (isStored(member)) yield* packed;
    else if (other) yield* (await import('../decompress/index.js')).decompress(other, packed, member.size);
    else if (Math.max(member.size, member.packedSize) > SMALL) {
      yield* through(packed, createInflateRaw({ chunkSize: SMALL }));
    } else yield inflateRawSync(await source.read(start, member.packedSize), { maxOutputLength: SMALL + 1 });
  } catch (error) {
    if (!/^(?:Z_|ERR_BUFFER)/.test(codeOf(error) ?? '')) throw error;
    throw damaged(`the member is damaged: ${messageOf(error)}`);
  }
}

/** The last chunk is given only after the checks, so a reader that stops at the stated size hears of damage too. */
async function* verified(source: Source, member: Stored): AsyncGenerator<Buffer> {
  let size = 0;
  let crc = 0;
  let last: Buffer | undefined;
  for await (const chunk of unpack(source, member)) {
    if (chunk.length === 0) continue;
    size += chunk.length;
    if (size > member.size) throw damaged('the member is damaged: it is longer than stated');
    crc = crc32(chunk, crc);
    if (size < member.size) yield chunk;
    else last = chunk;
  }
  if (size < member.size) throw damaged('the member is cut off');
  if (crc !== member.crc) throw damaged('the member is damaged: its checksum (CRC) is wrong');
  if (last) yield last;
}

/** A small member that is sound, in one piece. */
async function readSmall(source: Source, member: Stored): Promise<Buffer | undefined> {
  const { method, packedSize, size, crc } = member;
  if (Math.max(size, packedSize) > SMALL || method in OTHER_METHODS) return undefined;
  const packed = await source.read(await dataStart(source, member), packedSize);
  const data = isStored(member)
    ? Buffer.from(packed)
    : inflateRawSync(packed, { chunkSize: size + 64, maxOutputLength: size + 1 });
  return data.length === size && crc32(data) === crc ? data : undefined;
}

/** Reads a part of a stored member where it lies, which no checksum covers. */
async function readPart(source: Source, member: Stored, buffer: Uint8Array, offset: number): Promise<number> {
  const length = Math.min(buffer.length, member.packedSize - offset, SMALL);
  const bytes = length > 0 ? await source.read((await dataStart(source, member)) + offset, length) : undefined;
  if (!bytes?.length) throw damaged('the member is cut off');
  return bytes.copy(buffer);
}

/** Reads a member from its start, and checks it. Going back in a compressed one starts again. */
export function contentOf(source: Source, member: Stored): Content {
  let chunks: AsyncGenerator<Buffer> | undefined;
  let chunk: Buffer = Buffer.alloc(0);
  let chunkStart = 0;
  let turn: Promise<unknown> = Promise.resolve();

  function close(): void {
    chunks?.return(undefined).catch(() => {});
    chunks = undefined;
  }

  async function read(buffer: Uint8Array, offset: number): Promise<number> {
    const jumps = offset < chunkStart || offset > chunkStart + chunk.length;
    if (jumps && offset > 0 && isStored(member))
      return offset < member.size ? readPart(source, member, buffer, offset) : 0;
    if (!chunks || offset < chunkStart) {
      close();
      chunks = verified(source, member);
      chunk = Buffer.alloc(0);
      chunkStart = 0;
    }
    while (offset >= chunkStart + chunk.length) {
      const step = await chunks.next();
      if (step.done) return 0;
      chunkStart += chunk.length;
      chunk = step.value;
    }
    return chunk.copy(buffer, 0, offset - chunkStart);
  }

  return {
    close,
    readAll: () => readSmall(source, member),
    readAt(buffer, offset) {
      const result = turn.then(() => read(buffer, offset));
      turn = result.catch(close);
      return result;
    },
  };
}
