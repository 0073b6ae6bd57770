import { type ArchiveLimits, closable } from '../backends/archive-index.js';
import { dirFS, hostFS, hostPath } from '../backends/disk.js';
import { isMemoryLocation } from '../backends/remote/address.js';
import type { Source } from '../backends/source.js';
import { codedError, codeOf, ErrNotExist, PathError, withPath } from '../fs/errors.js';
import { isRegular, ModeSymlink } from '../fs/mode.js';
import { readChunks } from '../fs/read-stream.js';
import { subFS } from '../fs/sub.js';
import type { ClosableFS, FileInfo, ReadableFS } from '../fs/types.js';
import { clean } from '../path/slash.js';
import { refuseUnknownScheme } from './scheme.js';

/** A file or directory, as a name in a file system that has been opened for it. */
export interface Located {
  fsys: ClosableFS;
  name: string;
  info: FileInfo;
}

/** Options of `locate`. */
export interface LocateOptions extends ArchiveLimits {
  /** What to do with a location that is itself a file: open it as an archive, do so if it is one, or leave it. */
  enter: 'always' | 'archives' | 'never';
}

/** The endings of the archives that can be written, and that are expected to open. */
export const ARCHIVE_NAME = /\.(?:zip|tar|tgz|tar\.gz)$/i;
/** The code of the error for a file that was to be entered and is no archive. */
export const NOT_AN_ARCHIVE = 'ERR_NOT_AN_ARCHIVE';

async function openPacked(source: Source, limits: ArchiveLimits): Promise<ClosableFS> {
  const { closingOnError } = await import('../backends/source.js');
  return closingOnError(source, async () => {
    // A tar is asked first, since one that ends with a zip would pass for that zip.
    const fsys =
      (await (await import('../backends/tar/read.js')).readTar(source, limits, ARCHIVE_NAME.test(source.name))) ??
      (await (await import('../backends/zip/read.js')).readZip(source, limits));
    if (!fsys) throw codedError(NOT_AN_ARCHIVE, 'not a directory, and not a zip or tar archive');
    return fsys;
  });
}

/** The longest part of `path` that exists, which is a file if it is not all of it. */
async function reach(fsys: ReadableFS, path: string): Promise<{ head: string; rest?: string; info: FileInfo }> {
  for (let cut = path.length; ; cut = path.lastIndexOf('/', cut - 1)) {
    const head = path.slice(0, cut);
    try {
      // A link that leads nowhere is still something that can be listed.
      const info = await fsys.stat(head).catch((error) => fsys.lstat(head).catch(() => Promise.reject(error)));
      if (info.mode & ModeSymlink && cut < path.length) throw new PathError('stat', path, ErrNotExist);
      if (cut === path.length) return { head, info };
      if (!info.isDir()) return { head, rest: clean(`./${path.slice(cut + 1)}`), info };
      return { head: path, info: await fsys.stat(path) };
    } catch (error) {
      // Windows says ENOENT where others say ENOTDIR.
      const inFile = codeOf(error) === 'ENOTDIR' || (process.platform === 'win32' && codeOf(error) === 'ENOENT');
      if (!inFile || path.lastIndexOf('/', cut - 1) <= 0) throw error;
    }
  }
}

/** Finds `location`, opening each archive that it passes into. The caller closes `fsys`. */
export async function locate(location: string, options: LocateOptions): Promise<Located> {
  refuseUnknownScheme(location);
  const opened: ClosableFS[] = [];
  const close = async (): Promise<void> => void (await Promise.all(opened.map((fsys) => fsys.close())));
  const found = (fsys: ReadableFS, name: string, info: FileInfo): Located => {
    const notes = { warnings: opened.flatMap((it) => it.warnings), damage: opened.find((it) => it.damage)?.damage };
    return { fsys: closable(fsys, close, notes), name, info };
  };
  try {
    let path = location;
    if (isMemoryLocation(location)) {
      const [name = '', ...inside] = location.split('/');
      opened.push(await (await import('../backends/remote/client.js')).remoteFS(name));
      path = clean(`./${inside.join('/')}`);
    }
    for (;;) {
      const outer = opened.at(-1);
      const { head, rest, info } = await reach(outer ?? hostFS, path);
      if (info.isDir()) return found(outer ? (subFS(outer, head) as ReadableFS) : dirFS(head), '.', info);
      const asFile = (): Located => {
        if (outer) return found(outer, head, info);
        const { dirname, basename } = process.getBuiltinModule('node:path');
        return found(dirFS(dirname(head)), basename(head), info);
      };
      const optional = rest === undefined && options.enter !== 'always';
      if (optional && (options.enter === 'never' || !isRegular(info.mode))) return asFile();
      const { sourceOf, spoolWhole } = await import('../backends/source.js');
      try {
        opened.push(
          await openPacked(await (outer ? spoolWhole(head, readChunks(outer, head)) : sourceOf(head)), options),
        );
      } catch (error) {
        // A file that is named like an archive and is none is an error. Any other is just a file.
        if (!optional || ![NOT_AN_ARCHIVE, 'EACCES'].includes(codeOf(error) ?? '') || ARCHIVE_NAME.test(head)) {
          throw error;
        }
        return asFile();
      }
      path = rest ?? '.';
    }
  } catch (error) {
    await close();
    throw withPath(error, location);
  }
}

/**
 * Opens a directory, a zip, a tar (plain or gzip) or `mem:NAME`, telling files by their content. The location may
 * pass into an archive, as `bug.zip/conn-000000` does. Close the result when done. A `URL` object must be a
 * `file:` URL. Any other, and a string such as `gs://bucket`, is refused with `ERR_UNKNOWN_SCHEME`.
 */
export async function openFS(location: string | URL, limits: ArchiveLimits = {}): Promise<ClosableFS> {
  if (typeof location === 'object' && location.protocol !== 'file:') refuseUnknownScheme(location.href);
  return (await locate(hostPath(location), { ...limits, enter: 'always' })).fsys;
}
