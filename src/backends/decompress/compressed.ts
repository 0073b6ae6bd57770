/** Files that are compressed as a whole, such as a `.tar.xz` or a `.pcap.gz`. */
import { codeOf, messageOf, PathError } from '../../fs/errors.js';
import type { ClosableFS } from '../../fs/types.js';
import {
  type ArchiveInput,
  chunksOf,
  closingOnError,
  damaged,
  type Source,
  sourceOf,
  spool,
} from '../archive/source.js';
import { GunzipStage } from './gzip.js';
import { compressionOf } from './signatures.js';
import { throughStage } from './transform.js';

/** Opens what `source` holds. It gives `undefined` if that is something else, and leaves `source` open then. */
export type Reader = (source: Source) => Promise<ClosableFS | undefined>;

const CHUNK_SIZE = 256 * 1024;

interface Fault {
  isCutOff: boolean;
  error: unknown;
}

/** Throws an error that is not about the compressed bytes. */
function faultOf(method: string, error: unknown): Fault {
  const code = codeOf(error);
  if (code === 'Z_BUF_ERROR') return { isCutOff: true, error: damaged(`the ${method} file is cut off`) };
  if (code === 'ENOTSUP') return { isCutOff: false, error };
  if (!code?.startsWith('Z_')) throw error;
  return { isCutOff: false, error: damaged(`the ${method} file is damaged (${messageOf(error)})`) };
}

/**
 * Runs `read` on the plain bytes of `source`. If that is compressed, they go into a temporary file as far as they are
 * asked for. Unless the file is `expected` to open, one that breaks before it can be told is just something else.
 */
export async function readDecompressed(source: Source, read: Reader, expected: boolean): ReturnType<Reader> {
  const method = compressionOf(await source.read(0, 16));
  if (!method) return read(source);
  const packed = chunksOf(source, 0, Number.POSITIVE_INFINITY);
  const chunks =
    method === 'gzip'
      ? throughStage(packed, new GunzipStage(CHUNK_SIZE))
      : (await import('./index.js')).decompress(method, packed);
  let fault: Fault | undefined;
  const plain = await spool(source.name, chunks, (error) => {
    fault = faultOf(method, error);
  });
  const both = { ...plain, compression: method, close: () => plain.close().finally(source.close) };
  const fsys = await closingOnError(plain, () => read(both));
  if (!fsys) await plain.close();
  if (!fsys && fault && expected) throw fault.error;
  // What is inside knows better where it was cut off.
  if (!fsys || !fault || (fault.isCutOff && fsys.damage)) return fsys;
  return { ...fsys, damage: new PathError('open', source.name, fault.error) };
}

/** Opens a path or bytes with `read`, compressed or not. If they are something else, the error says `otherwise`. */
export async function readInput(input: ArchiveInput, read: Reader, otherwise: string): Promise<ClosableFS> {
  const source = await sourceOf(input);
  return closingOnError(source, async () => {
    const fsys = await readDecompressed(source, read, true);
    if (!fsys) throw damaged(otherwise);
    return fsys;
  });
}
