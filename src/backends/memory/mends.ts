import type * as NodeFs from 'node:fs';
import { codedError, ErrExist, ErrIsDir, ErrNotDir, ErrNotExist } from '../../fs/errors.js';
import { deviceOf } from '../../fs/info.js';
import { ModePerm } from '../../fs/mode.js';
import { encodeName } from '../../fs/names.js';
import { isDate } from '../../fs/runtime/realms.js';
import { dir } from '../../path/slash.js';
import { type LastLink, realPath } from './paths.js';

type Fs = typeof NodeFs;

/** `W_OK`. */
const WRITE = 2;
const OWNER_WRITES = 0o200;
const SETGID = 0o2000;
/** The bits of a mode that a new file, and a new directory, take from their creator. */
const FILE_BITS = 0o7777;
const DIRECTORY_BITS = 0o1777;

const ErrIntoItself = codedError('EINVAL', 'cannot move a directory into itself');

/** The volumes that nobody else can reach, until their first link. Their paths need no resolving. */
const withoutLinks = new WeakSet<object>();

/** Vouches that `volume` is empty, and will only be changed through `mendMemfs`. */
export function markPrivate(volume: object): void {
  withoutLinks.add(volume);
}

/** Tells whether `fs` is a memfs volume, or the `fs` object of one. */
export const isMemfs = (fs: object): boolean => '__vol' in fs || 'toJSON' in fs;

/**
 * A time in the form that memfs keeps exactly. It goes through seconds and then cuts off the fraction of a millisecond,
 * so half of one is added. Only in a string may seconds be negative.
 */
function exactly(time: Date | number): string | number {
  if (!isDate(time)) return time;
  const ms = time.getTime();
  return String((ms + Math.sign(ms) / 2) / 1000);
}

function rename(fs: Fs, oldPath: string, newPath: string): void {
  const from = realPath(fs, oldPath, 'keep');
  const to = realPath(fs, newPath, 'keep');
  const moved = fs.lstatSync(from);
  const replaced = fs.lstatSync(to, { throwIfNoEntry: false });
  if (from === to) return;
  if (from === '/' || to.startsWith(`${from}/`)) throw ErrIntoItself;
  fs.accessSync(dir(from), WRITE);
  fs.accessSync(dir(to), WRITE);
  if (moved.isDirectory() && replaced) throw ErrNotDir;
  // A directory that gets another parent has its ".." rewritten.
  if (moved.isDirectory() && dir(from) !== dir(to)) fs.accessSync(from, WRITE);
  if (replaced) fs.unlinkSync(to);
  if (moved.isSymbolicLink()) {
    // memfs would move what the link leads to.
    fs.symlinkSync(fs.readlinkSync(from), to);
    fs.lutimesSync(to, exactly(moved.atime), exactly(moved.mtime));
    fs.unlinkSync(from);
  } else fs.renameSync(from, to);
}

/** Gives the `…Sync` functions of memfs, mended where they differ from a disk. */
export function mendMemfs(volume: object, umask: number): object {
  const fs = volume as Fs;
  const device = deviceOf('__vol' in volume ? (volume.__vol as object) : volume);
  const resolve = (path: string, last: LastLink): string =>
    withoutLinks.has(volume) ? path : realPath(fs, path, last);
  const entry = (path: string): string => resolve(path, 'keep');
  const target = (path: string): string => resolve(path, 'follow');
  const exists = (real: string): boolean => fs.lstatSync(real, { throwIfNoEntry: false }) !== undefined;

  /** Without a device, a copy would not know its own destination when it meets it. */
  function onDevice(stats: NodeFs.Stats): NodeFs.Stats {
    stats.dev = device;
    return stats;
  }

  function chmod(real: string, mode: number): void {
    const { atime, mtime } = fs.statSync(real);
    fs.chmodSync(real, mode);
    fs.utimesSync(real, exactly(atime), exactly(mtime));
  }

  /** memfs removes without asking whether the directory may be changed. */
  function removable(path: string): string {
    const real = entry(path);
    fs.lstatSync(real);
    fs.accessSync(dir(real), WRITE);
    return real;
  }

  return {
    closeSync: fs.closeSync.bind(fs),
    fsyncSync: fs.fsyncSync.bind(fs),
    writeSync: fs.writeSync.bind(fs),
    fstatSync: (fd: number) => onDevice(fs.fstatSync(fd)),
    statSync: (path: string) => onDevice(fs.statSync(target(path))),
    readdirSync: (path: string, options: { withFileTypes: true }) => fs.readdirSync(target(path), options),
    readFileSync: (path: string) => fs.readFileSync(target(path)),
    readlinkSync: (path: string) => fs.readlinkSync(entry(path)),
    renameSync: (from: string, to: string) => rename(fs, from, to),
    rmdirSync: (path: string) => fs.rmdirSync(removable(path)),
    unlinkSync: (path: string) => fs.unlinkSync(removable(path)),
    chmodSync: (path: string, mode: number) => chmod(target(path), mode),
    utimesSync: (path: string, atime: Date, mtime: Date) => fs.utimesSync(target(path), exactly(atime), exactly(mtime)),
    lstatSync(path: string): NodeFs.Stats {
      const real = entry(path);
      const stats = onDevice(fs.lstatSync(real));
      if (stats.isSymbolicLink()) {
        stats.mode |= ModePerm;
        stats.size = encodeName(fs.readlinkSync(real)).length;
      }
      return stats;
    },
    mkdirSync(path: string, mode: number): void {
      const real = entry(path);
      // memfs would tell of a name in a directory that may not be searched.
      if (exists(real)) throw ErrExist;
      const inherited = fs.statSync(dir(real)).mode & SETGID;
      fs.mkdirSync(real, (mode & DIRECTORY_BITS & ~umask) | inherited);
    },
    symlinkSync(text: string, path: string): void {
      if (text === '') throw ErrNotExist;
      withoutLinks.delete(volume);
      fs.symlinkSync(text, entry(path));
    },
    openSync(path: string, flags: string, mode: number): number {
      if (flags === 'r') return fs.openSync(target(path), flags);
      const exclusive = flags.includes('x');
      const real = resolve(path, exclusive ? 'keep' : 'create');
      if (exclusive && exists(real)) throw ErrExist;
      const wanted = mode & FILE_BITS & ~umask;
      if (wanted & OWNER_WRITES || exists(real)) return fs.openSync(real, flags, wanted);
      // Whoever creates a read-only file may write it, which memfs refuses.
      const fd = fs.openSync(real, flags, wanted | OWNER_WRITES);
      fs.fchmodSync(fd, wanted);
      return fd;
    },
    readSync(fd: number, buffer: Uint8Array, offset: number, length: number, position: number): number {
      const count = fs.readSync(fd, buffer, offset, length, position);
      if (count === 0 && fs.fstatSync(fd).isDirectory()) throw ErrIsDir;
      return count;
    },
  };
}
