import fs from 'node:fs';
import { toUnixMode } from '../fs/mode.js';
import type { DirEntry, FileInfo } from '../fs/types.js';

/** Where a file is, for those who ask whether two names are one file. */
export interface Inode {
  dev: number;
  ino: number;
}

const BLOCK_SIZE = 4096;
/** The unit in which `blocks` counts. */
const SECTOR_SIZE = 512;
const TIMES = ['atime', 'mtime', 'ctime', 'birthtime'] as const;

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

/** Makes instances of `Ours` pass `instanceof Theirs`. Node's constructors are not for us to call. */
function passAs(Ours: { prototype: object }, Theirs: { prototype: object }): void {
  const typeTests = Object.getOwnPropertyDescriptors(Typed.prototype);
  Object.setPrototypeOf(Ours.prototype, Object.create(Theirs.prototype, typeTests));
}

/** A stand-in for `fs.Dirent`. */
export class Dirent extends Typed {
  name: string | Buffer;
  parentPath: string;
  path: string;

  constructor(entry: DirEntry, name: string | Buffer, parentPath: string) {
    super(toUnixMode(entry.type));
    this.name = name;
    this.parentPath = parentPath;
    this.path = parentPath;
  }
}

class Stats extends Typed {}
class BigIntStats extends Typed {}

passAs(Dirent, fs.Dirent);
passAs(Stats, fs.Stats);

/** The record of the disk or of memfs, if the back end has passed one on. */
function recordOf({ sys }: FileInfo): Partial<fs.Stats> {
  return typeof (sys as Partial<fs.Stats> | undefined)?.mtimeMs === 'number' ? (sys as fs.Stats) : {};
}

/** The inode that the back end itself knows. */
export function inodeOf(info: FileInfo): Inode | undefined {
  const { dev, ino } = recordOf(info);
  return dev && ino ? { dev, ino } : undefined;
}

function nanosecondsOf(ms: number): bigint {
  const whole = Math.floor(ms);
  return BigInt(whole) * 1_000_000n + BigInt(Math.round((ms - whole) * 1_000_000));
}

/**
 * A stand-in for `fs.Stats`, or for its `bigint` form. Where the back end has no record of its own, all four times
 * are the time of modification, and the owner is 0.
 */
export function statsOf(info: FileInfo, inode: Inode, bigint: boolean): object {
  const mode = toUnixMode(info.mode);
  const { size } = info;
  const record = recordOf(info);
  const {
    nlink = 1,
    uid = 0,
    gid = 0,
    rdev = 0,
    blksize = BLOCK_SIZE,
    blocks = Math.ceil(size / SECTOR_SIZE),
  } = record;
  const counts = { dev: inode.dev, mode, nlink, uid, gid, rdev, blksize, ino: inode.ino, size, blocks };

  const stats = bigint ? new BigIntStats(mode) : new Stats(mode);
  // Defined and not assigned, since newer versions of Node have accessors of these names.
  const set = (key: string, value: unknown) =>
    Object.defineProperty(stats, key, { value, enumerable: true, writable: true, configurable: true });
  for (const [key, count] of Object.entries(counts)) set(key, bigint ? BigInt(count) : count);

  const modified = info.modTime.getTime();
  // A wrapper may have given the file another time, and left the record as it was.
  const times = Math.abs((record.mtimeMs ?? Number.NaN) - modified) <= 1 ? record : {};
  for (const time of TIMES) {
    const ms = times[`${time}Ms`] ?? modified;
    set(`${time}Ms`, bigint ? BigInt(Math.floor(ms)) : ms);
    if (bigint) set(`${time}Ns`, nanosecondsOf(ms));
    set(time, new Date(bigint ? Math.floor(ms) : Math.round(ms)));
  }
  return stats;
}
