import { codedError, ErrClosed, ErrIsDir, PathError } from '../../fs/errors.js';
import { isRegular } from '../../fs/mode.js';
import { readChunks } from '../../fs/read-stream.js';
import { asBuffer } from '../../fs/runtime/bytes.js';
import { isBytes } from '../../fs/runtime/realms.js';
import type { FileInfo, ReadableFS } from '../../fs/types.js';
import type { Compression } from '../decompress/signatures.js';
import { hostFS, hostPath } from '../disk/fs.js';
import { TempFile } from './temp-file.js';
import type { Content } from './tree.js';

/** The bytes of an archive, to be read in any order. */
export interface Source {
  /** What to call it in an error. */
  readonly name: string;
  /** What the file was compressed with as a whole. These are its plain bytes. */
  readonly compression?: Compression;
  /** Gives `length` bytes, or fewer at the end. They must not be changed. */
  read(offset: number, length: number): Promise<Buffer>;
  size(): Promise<number>;
  close(): Promise<void>;
}

/** What an archive can be opened from. */
export type ArchiveInput = string | URL | Uint8Array;

const BLOCK = 32 * 1024;
const CACHED_BLOCKS = 64;

/** The error for an archive, or a member, whose bytes make no sense. */
export const damaged = (message: string): Error => codedError('ERR_BAD_ARCHIVE', message);

/** Serves small reads from the blocks last read, since headers and small members lie side by side. */
export function withBlockCache(source: Source): Source {
  /** Each block has one place here, by its number. */
  const blocks: ({ number: number; bytes: Promise<Buffer> } | undefined)[] = [];
  let closed = false;

  function blockAt(number: number): Promise<Buffer> {
    const place = number % CACHED_BLOCKS;
    const cached = blocks[place];
    if (cached?.number === number) return cached.bytes;
    const bytes = source.read(number * BLOCK, BLOCK);
    blocks[place] = { number, bytes };
    bytes.catch(() => {
      blocks[place] = undefined;
    });
    return bytes;
  }

  return {
    ...source,
    async read(offset, length) {
      if (closed) throw ErrClosed;
      if (length >= BLOCK) return source.read(offset, length);
      const number = Math.floor(offset / BLOCK);
      const start = offset - number * BLOCK;
      const first = (await blockAt(number)).subarray(start, start + length);
      if (start + length <= BLOCK) return first;
      return Buffer.concat([first, (await blockAt(number + 1)).subarray(0, start + length - BLOCK)]);
    },
    async close() {
      if (closed) return;
      closed = true;
      await source.close();
    },
  };
}

/**
 * Gives random access to bytes that can only be streamed. They are pulled as far as they are needed, into a
 * temporary file that has no name. If `chunks` fails, the bytes end there and `onError` hears why.
 */
export async function spool(
  name: string,
  chunks: AsyncIterable<Buffer>,
  onError: (error: unknown) => void,
): Promise<Source> {
  const file = await TempFile.create();
  const iterator = chunks[Symbol.asyncIterator]();
  let ended = false;
  let coming: Promise<IteratorResult<Buffer>> | undefined;
  let turn: Promise<void> = Promise.resolve();

  async function pull(until: number): Promise<void> {
    while (!ended && file.size < until) {
      const step = await (coming ?? iterator.next()).catch(onError);
      if (!step || step.done) ended = true;
      else {
        // The next chunk is made while this one is used. If that fails, it counts only once it is needed.
        coming = iterator.next();
        coming.catch(() => {});
        await file.append(step.value);
      }
    }
  }
  const reach = (until: number): Promise<void> => (turn = turn.then(() => pull(until)));

  return withBlockCache({
    name,
    read: (offset, length) => reach(offset + length).then(() => file.read(offset, length)),
    size: () => reach(Number.POSITIVE_INFINITY).then(() => file.size),
    async close() {
      await iterator.return?.().catch(() => {});
      await file.close();
    },
  });
}

/** Reads all of `chunks` into a spool. */
export async function spoolWhole(name: string, chunks: AsyncIterable<Buffer>): Promise<Source> {
  const source = await spool(name, chunks, (error) => {
    throw error;
  });
  return closingOnError(source, () => source.size().then(() => source));
}

/** Closes `source` if `use` fails. */
export async function closingOnError<T>(source: Source, use: () => Promise<T>): Promise<T> {
  try {
    return await use();
  } catch (error) {
    await source.close();
    throw error instanceof PathError ? error : new PathError('open', source.name, error);
  }
}

/** Opens a path, or wraps bytes. */
export async function sourceOf(input: ArchiveInput): Promise<Source> {
  if (isBytes(input)) {
    const bytes = asBuffer(input);
    return withBlockCache({
      name: '(bytes)',
      read: async (offset, length) => bytes.subarray(offset, offset + length),
      size: async () => bytes.length,
      close: async () => {},
    });
  }
  const name = hostPath(input);
  if (typeof name !== 'string') throw new TypeError('expected the path of an archive, or its bytes');
  const info = await hostFS.stat(name);
  if (info.isDir()) throw new PathError('open', name, ErrIsDir);
  return sourceIn(hostFS, name, info);
}

/** The `sys` of a file that can only be read from its start, as a compressed member of a zip. */
export const SEQUENTIAL = Object.freeze({ sequential: true });

/** Opens a file of any file system. It is read where it lies, unless it can only be streamed. */
export async function sourceIn(fsys: ReadableFS, name: string, info: FileInfo): Promise<Source> {
  if (!isRegular(info.mode) || info.sys === SEQUENTIAL) return spoolWhole(name, readChunks(fsys, name));
  const file = await fsys.open(name);
  // Another file may have taken the name since it was described.
  const { size } = await file.stat().catch(() => info);
  return withBlockCache({
    name,
    async read(offset, length) {
      const buffer = Buffer.allocUnsafeSlow(Math.max(Math.min(length, size - offset), 0));
      return buffer.subarray(0, buffer.length === 0 ? 0 : await file.readAt(buffer, offset));
    },
    size: async () => size,
    close: () => file.close(),
  });
}

/** Streams a range of `source`. It ends early if the source does. */
export async function* chunksOf(source: Source, start: number, end: number): AsyncGenerator<Buffer> {
  for (let at = start; at < end; ) {
    const chunk = await source.read(at, Math.min(end - at, 8 * BLOCK));
    if (chunk.length === 0) return;
    yield chunk;
    at += chunk.length;
  }
}

/** Opens a range of `source` as a file of its own. */
export function contentAt(source: Source, start: number, size: number): () => Content {
  return () => ({
    async readAt(buffer, offset) {
      if (offset >= size) return 0;
      const bytes = await source.read(start + offset, Math.min(buffer.length, size - offset, 2 ** 20));
      if (bytes.length === 0) throw damaged('the member is cut off');
      return bytes.copy(buffer);
    },
  });
}
