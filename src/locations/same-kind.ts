/** Tells whether a file is the very kind of archive that packing under some name would make. */
import { compressionOf } from '../backends/decompress/signatures.js';
import { readChunks } from '../fs/read-stream.js';
import { ext } from '../path/slash.js';
import type { Located } from './open.js';
import { packerOf } from './table.js';

const isGzipName = (path: string): boolean => /\.t?gz$/i.test(path);

/** By the names. It gives `undefined` if `path` has no ending, so that only its content can tell. */
export function isOfKind(path: string, dest: string): boolean | undefined {
  if (!packerOf(dest) || path.endsWith('/')) return false;
  if (ext(path) === '') return undefined;
  return packerOf(path) === packerOf(dest) && isGzipName(path) === isGzipName(dest);
}

async function startOf({ fsys, name }: Located): Promise<Buffer> {
  for await (const piece of readChunks(fsys, name)) return piece;
  return Buffer.alloc(0);
}

/** By the start of the file. */
export async function holdsKind(file: Located, dest: string): Promise<boolean> {
  const start = await startOf(file);
  const isGzip = compressionOf(start) === 'gzip';
  if (isGzip !== isGzipName(dest)) return false;
  const { constants, gunzipSync } = await import('node:zlib');
  const plain = isGzip ? gunzipSync(start.subarray(0, 4096), { finishFlush: constants.Z_SYNC_FLUSH }) : start;
  const signature = /\.zip$/i.test(dest) ? /^PK[\x03\x05]/ : /^.{257}ustar/s;
  return signature.test(plain.toString('latin1', 0, 512));
}
