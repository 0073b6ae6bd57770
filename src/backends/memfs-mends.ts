import type * as NodeFs from 'node:fs';
import { codedError, ErrExist, ErrIsDir, ErrNotDir } from '../fs/errors.js';
import { join, split } from '../path/slash.js';

type Fs = typeof NodeFs;

/** The calls that memfs gets right as they are. */
const SOUND = ['close', 'fstat', 'fsync', 'write', 'stat', 'readdir', 'readFile', 'chmod', 'utimes'];

/** Tells whether `fs` is a memfs volume, or the `fs` object of one. */
export const isMemfs = (fs: object): boolean => '__vol' in fs || 'toJSON' in fs;

/**
 * Gives the `…Sync` functions of memfs, mended where they differ from a disk. memfs does not follow a link in the
 * parent of a new name, renames a link's target instead of the link, and lets a rename destroy what is in its way.
 */
export function mendMemfs(volume: object): object {
  const fs = volume as Fs;
  const lstat = (path: string) => fs.lstatSync(path, { throwIfNoEntry: false });
  function real(path: string): string {
    const [dir, name] = split(path);
    return name === '' ? path : join(fs.realpathSync(dir || '.') as string, name);
  }

  function renameSync(oldPath: string, newPath: string): void {
    const [from, to] = [real(oldPath), real(newPath)];
    const [moved, replaced] = [fs.lstatSync(from), lstat(to)];
    if (from === to) return;
    if (to.startsWith(`${from}/`)) throw codedError('EINVAL', 'cannot move a directory into itself');
    if ((moved.isDirectory() && replaced) || !fs.statSync(split(to)[0]).isDirectory()) throw ErrNotDir;
    if (replaced) fs.unlinkSync(to);
    if (moved.isSymbolicLink()) {
      fs.symlinkSync(fs.readlinkSync(from), to);
      fs.unlinkSync(from);
    } else fs.renameSync(from, to);
  }

  const sound = SOUND.map((name) => [`${name}Sync`, (fs[`${name}Sync` as keyof Fs] as () => unknown).bind(fs)]);
  return {
    ...Object.fromEntries(sound),
    renameSync,
    lstatSync: (path: string) => fs.lstatSync(real(path)),
    readlinkSync: (path: string) => fs.readlinkSync(real(path)),
    mkdirSync: (path: string, mode: number) => fs.mkdirSync(real(path), mode),
    rmdirSync: (path: string) => fs.rmdirSync(real(path)),
    unlinkSync: (path: string) => fs.unlinkSync(real(path)),
    symlinkSync: (target: string, path: string) => fs.symlinkSync(target, real(path)),
    openSync(path: string, flags: string, mode?: number): number {
      if (flags.includes('x') && lstat(real(path))) throw ErrExist;
      return fs.openSync(flags === 'r' ? path : real(path), flags, mode);
    },
    readSync(fd: number, buffer: Uint8Array, offset: number, length: number, position: number): number {
      const count = fs.readSync(fd, buffer, offset, length, position);
      if (count === 0 && fs.fstatSync(fd).isDirectory()) throw ErrIsDir;
      return count;
    },
  };
}
