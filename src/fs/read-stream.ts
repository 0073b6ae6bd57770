import type { Readable } from 'node:stream';
import { pause } from './batch/pace.js';
import type { File, FS } from './types.js';

/** A part of a file. */
export interface ByteRange {
  /** The offset of the first byte. The default is 0. */
  start?: number;
  /** The offset just after the last byte. The default is the end of the file. */
  end?: number;
}

/** Chunks start small, since most files are, and grow while the file fills them. */
const FIRST_CHUNK = 8 * 1024;
const LARGEST_CHUNK = 256 * 1024;

/** Reads the named file a piece at a time, and closes it however the loop ends. The pieces may be kept. */
export const readChunks = (fsys: FS, name: string, range?: ByteRange): AsyncGenerator<Buffer> =>
  chunksOfFile(() => fsys.open(name), range);

/** `readChunks`, of the file that `open` gives. */
export async function* chunksOfFile(open: () => File | Promise<File>, range: ByteRange = {}): AsyncGenerator<Buffer> {
  const { start = 0, end = Number.POSITIVE_INFINITY } = range;
  const file = await open();
  try {
    const readAt = start > 0 ? file.readAt?.bind(file) : undefined;
    let size = FIRST_CHUNK;
    for (let at = readAt ? start : 0; at < end; ) {
      const buffer = Buffer.allocUnsafeSlow(Math.min(size, end - at));
      const count = await (readAt ? readAt(buffer, at) : file.read(buffer));
      if (count === 0) return;
      if (at + count > start) yield buffer.subarray(Math.max(start - at, 0), count);
      at += count;
      if (count === LARGEST_CHUNK) await pause();
      if (count === size) size = Math.min(size * 8, LARGEST_CHUNK);
    }
  } finally {
    await file.close();
  }
}

/** Streams the named file, or a range of it. The file is closed when the stream ends or is destroyed. */
export function readStream(fsys: FS, name: string, range?: ByteRange): Readable {
  const { Readable } = process.getBuiltinModule('node:stream');
  return Readable.from(readChunks(fsys, name, range), { objectMode: false });
}
