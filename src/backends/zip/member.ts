import { crc32, createInflateRaw, inflateRawSync } from 'node:zlib';
import { codedError, codeOf, messageOf } from '../../fs/errors.js';
import { chunksOf, damaged, type Source } from '../source.js';
import { through } from '../transform.js';
import type { Content } from '../tree.js';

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
const HEADER_SIZE = 30;
/** Up to here a member is inflated in one call, which costs far less than a stream. */
const SMALL = 256 * 1024;

async function dataStart(source: Source, member: Stored): Promise<number> {
  if (member.encrypted) throw codedError('ENOTSUP', 'the member is encrypted');
  if (member.method !== STORE && member.method !== DEFLATE) {
    throw codedError('ENOTSUP', `the member uses compression method ${member.method}; only store and deflate are read`);
  }
  const header = await source.read(member.offset, HEADER_SIZE);
  if (header.length < HEADER_SIZE || header.readUInt32LE(0) !== 0x04034b50) {
    throw damaged('the member is damaged: its header is missing');
  }
  return member.offset + HEADER_SIZE + header.readUInt16LE(26) + header.readUInt16LE(28);
}

async function* unpack(source: Source, member: Stored): AsyncGenerator<Buffer> {
  const start = await dataStart(source, member);
  const packed = chunksOf(source, start, start + member.packedSize);
  try {
    if (member.method === STORE || member.packedSize === 0) yield* packed;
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
  if (Math.max(size, packedSize) > SMALL) return undefined;
  const packed = await source.read(await dataStart(source, member), packedSize);
  const isStored = method === STORE || packedSize === 0;
  const data = isStored
    ? Buffer.from(packed)
    : inflateRawSync(packed, { chunkSize: size + 64, maxOutputLength: size + 1 });
  return data.length === size && crc32(data) === crc ? data : undefined;
}

/** Reads a member from its start. Going back starts again, since deflate cannot seek. */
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
