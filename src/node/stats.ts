import { toUnixMode } from '../fs/mode.js';
import type { DirEntry, FileInfo } from '../fs/types.js';

/** The type tests that Node's `Stats` and `Dirent` share. */
class Typed {
  readonly #type: number;

  constructor(unixMode: number) {
    this.#type = unixMode & 0o170000;
  }

  isFile(): boolean {
    return this.#type === 0o100000;
  }
  isDirectory(): boolean {
    return this.#type === 0o040000;
  }
  isSymbolicLink(): boolean {
    return this.#type === 0o120000;
  }
  isFIFO(): boolean {
    return this.#type === 0o010000;
  }
  isSocket(): boolean {
    return this.#type === 0o140000;
  }
  isBlockDevice(): boolean {
    return this.#type === 0o060000;
  }
  isCharacterDevice(): boolean {
    return this.#type === 0o020000;
  }
}

/** A stand-in for `fs.Stats`. All four times are the time of modification, and what is unknown is 0. */
export function statsOf({ mode: ours, size, modTime: time }: FileInfo): object {
  const mode = toUnixMode(ours);
  const ms = time.getTime();
  const unknown = { dev: 0, ino: 0, uid: 0, gid: 0, rdev: 0 };
  const times = { atime: time, mtime: time, ctime: time, birthtime: time };
  const timesMs = { atimeMs: ms, mtimeMs: ms, ctimeMs: ms, birthtimeMs: ms };
  const space = { size, nlink: 1, blksize: 4096, blocks: Math.ceil(size / 512) };
  return Object.assign(new Typed(mode), { mode }, unknown, space, times, timesMs);
}

/** A stand-in for `fs.Dirent`. */
export function direntOf(entry: DirEntry, name: string | Buffer, parentPath: string): object {
  return Object.assign(new Typed(toUnixMode(entry.type)), { name, parentPath, path: parentPath });
}
