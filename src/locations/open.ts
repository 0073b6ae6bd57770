import { type ArchiveOptions, closable } from '../backends/archive/archive-index.js';
import { dirFS, hostFS, hostPath } from '../backends/disk/fs.js';
import type { Spooling } from '../backends/pipe.js';
import { codeOf, ErrNotExist, PathError, withPath } from '../fs/errors.js';
import { isRegular, ModeSymlink } from '../fs/mode.js';
import { subFS } from '../fs/sub.js';
import type { ClosableFS, FileInfo, ReadableFS } from '../fs/types.js';
import { clean } from '../path/slash.js';
import { refuseUnknownScheme } from './scheme.js';
import { kindNamed, NOT_AN_ARCHIVE, schemeOf } from './table.js';

/** A file or directory, as a name in a file system that has been opened for it. */
export interface Located {
  fsys: ClosableFS;
  name: string;
  info: FileInfo;
  /** Set if the location names a file, which has been opened as a tree. */
  isEntered?: boolean;
  /** Where the root of `fsys` lies: in an archive or a scheme's file system, or else on disk. A view has no such place. */
  place?: { outer: ReadableFS | undefined; path: string };
}

/** Options of `locate`. */
export interface LocateOptions extends ArchiveOptions {
  /**
   * What to do with a location that is itself a file: open it as a tree, do so if it is an archive, do so if it is an
   * archive that is plain or gzip, or leave it. A slash behind it opens any file that holds a tree.
   */
  enter: 'always' | 'archives' | 'usual-archives' | 'never';
  /** Set if a pipe that holds no archive is to be read as it comes. It then has no size. */
  streams?: boolean;
  /** Hears of what is found amiss only later, such as a key that is listed under another name. */
  onWarning?: (message: string) => void;
}

/** The longest part of `path` that exists, which is a file if it is not all of it. */
async function reach(
  fsys: ReadableFS,
  path: string,
  isFlat: boolean,
): Promise<{ head: string; rest?: string; info: FileInfo }> {
  for (let cut = path.length; ; cut = path.lastIndexOf('/', cut - 1)) {
    const head = path.slice(0, cut);
    try {
      // A link that leads nowhere is still something that can be listed.
      const info = await fsys
        .stat(head)
        .catch((error) => (isFlat ? Promise.reject(error) : fsys.lstat(head).catch(() => Promise.reject(error))));
      if (info.mode & ModeSymlink && cut < path.length) throw new PathError('stat', path, ErrNotExist);
      if (cut === path.length) return { head, info };
      if (!info.isDir()) return { head, rest: clean(`./${path.slice(cut + 1)}`), info };
      break;
    } catch (error) {
      // Windows says ENOENT where others say ENOTDIR.
      const inFile = codeOf(error) === 'ENOTDIR' || (process.platform === 'win32' && codeOf(error) === 'ENOENT');
      const mayBeInFile = isFlat && (codeOf(error) === 'ENOENT' || codeOf(error) === 'EACCES');
      if (!(inFile || mayBeInFile) || path.lastIndexOf('/', cut - 1) <= 0) throw error;
    }
  }
  return { head: path, info: await fsys.stat(path) };
}

function spoolingOf({ enter, streams }: LocateOptions, passesInto: boolean): Spooling {
  if (passesInto || !streams || enter === 'always') return 'always';
  return enter === 'never' ? 'never' : 'archives';
}

/** A file that is named like an archive and is none is an error. Any other is just a file. */
function isJustAFile(name: string, error: unknown): boolean {
  return [NOT_AN_ARCHIVE, 'EACCES'].includes(codeOf(error) ?? '') && !kindNamed(name)?.isArchive;
}

/** Finds `location`, opening each archive that it passes into. The caller closes `fsys`. */
export async function locate(location: string, options: LocateOptions): Promise<Located> {
  refuseUnknownScheme(location);
  const opened: ClosableFS[] = [];
  async function close(): Promise<void> {
    for (const fsys of opened.toReversed()) await fsys.close();
  }
  const found = (fsys: ReadableFS, path: string, name: string, info: FileInfo): Located => {
    const notes = { warnings: opened.flatMap((it) => it.warnings), damage: opened.find((it) => it.damage)?.damage };
    return { fsys: closable(fsys, close, notes), name, info, place: { outer: opened.at(-1), path } };
  };
  try {
    let path = location;
    let isEntered = false;
    const special = schemeOf(location);
    const spooling = spoolingOf(options, location !== special?.root);
    const first = await special?.scheme.open(special.root, { ...options, spooling });
    if (special && first) {
      opened.push(first);
      path = clean(`./${special.path}`);
    }
    for (;;) {
      const outer = opened.at(-1);
      const { head, rest, info } = await reach(
        outer ?? hostFS,
        path,
        outer === first && special?.scheme.isFlat === true,
      );
      if (info.isDir())
        return { ...found(outer ? (subFS(outer, head) as ReadableFS) : dirFS(head), head, '.', info), isEntered };
      const asFile = (): Located => {
        if (outer) return found(outer, '.', head, info);
        const { dirname, basename } = process.getBuiltinModule('node:path');
        return found(dirFS(dirname(head)), dirname(head), basename(head), info);
      };
      const { enter } = options;
      const isOptional = rest === undefined && enter !== 'always';
      const kinds = !isOptional || location.endsWith('/') ? 'all' : enter;
      if (kinds === 'never' || (isOptional && !isRegular(info.mode))) return asFile();
      const { enterFile } = await import('./enter.js');
      try {
        opened.push(await enterFile({ fsys: outer ?? hostFS, name: head, info }, kinds, options));
      } catch (error) {
        if (isOptional && isJustAFile(head, error)) return asFile();
        throw error;
      }
      path = rest ?? '.';
      isEntered = path === '.';
    }
  } catch (error) {
    await close();
    throw withPath(error, location);
  }
}

/**
 * Opens a directory, a zip, a tar, a packet capture, a HAR, `s3://BUCKET/PREFIX` or `mem:NAME`, telling files by their content. The location
 * may pass into an archive, as `bug.zip/conn-000000` does. Close the result when done. A `URL` object must be a
 * `file:` URL. Any other, and a string such as `gs://bucket`, is refused with `ERR_UNKNOWN_SCHEME`.
 */
export async function openFS(location: string | URL, options: ArchiveOptions = {}): Promise<ClosableFS> {
  if (typeof location === 'object' && location.protocol !== 'file:') refuseUnknownScheme(location.href);
  return (await locate(hostPath(location), { ...options, enter: 'always' })).fsys;
}
