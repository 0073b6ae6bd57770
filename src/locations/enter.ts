/** Opening a file as the tree that it holds. */
import type { ArchiveOptions } from '../backends/archive/archive-index.js';
import { closingOnError, type Source, sourceIn } from '../backends/archive/source.js';
import { readDecompressed } from '../backends/decompress/compressed.js';
import { compressionOf } from '../backends/decompress/signatures.js';
import { codedError } from '../fs/errors.js';
import type { ClosableFS, FileInfo, ReadableFS } from '../fs/types.js';
import { FILE_KINDS, type FileKind, kindNamed, NOT_AN_ARCHIVE } from './table.js';

/** The kinds of file to try: all, the archives, or those archives that are plain or gzip. */
export type Kinds = 'all' | 'archives' | 'usual-archives';

function noneOf(kinds: readonly FileKind[]): Error {
  const archives = kinds.filter(({ isArchive }) => isArchive).map(({ title }) => title);
  const others = kinds.filter(({ isArchive }) => !isArchive).map(({ title }) => title);
  const all = [`${archives.reverse().join(' or ')} archive`, ...others].join(', nor a ');
  return codedError(NOT_AN_ARCHIVE, `not a directory, and not a ${all}`);
}

export async function enterFile(
  file: { fsys: ReadableFS; name: string; info: FileInfo },
  wanted: Kinds,
  options: ArchiveOptions,
): Promise<ClosableFS> {
  const kinds = FILE_KINDS.filter(({ isArchive }) => isArchive || wanted === 'all');
  const expected = kinds.includes(kindNamed(file.name) as FileKind);
  async function read(plain: Source): Promise<ClosableFS | undefined> {
    for (const kind of kinds) {
      const fsys = await kind.read(plain, options, expected, file);
      if (fsys) return fsys;
    }
    return undefined;
  }
  const source = await sourceIn(file.fsys, file.name, file.info);
  return closingOnError(source, async () => {
    const isUnusual = wanted === 'usual-archives' && (compressionOf(await source.read(0, 16)) ?? 'gzip') !== 'gzip';
    const fsys = isUnusual ? undefined : await readDecompressed(source, read, expected);
    if (!fsys) throw noneOf(kinds);
    return fsys;
  });
}
