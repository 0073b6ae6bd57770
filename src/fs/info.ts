import { type FileMode, isDir, modeType } from './mode.js';
import type { FileInfo, SyncDirEntry } from './types.js';

/** The `FileInfo` of every back end. */
export class Info implements FileInfo {
  constructor(
    readonly name: string,
    readonly size: number,
    readonly mode: FileMode,
    readonly modTime: Date,
    readonly sys?: unknown,
  ) {}

  isDir(): boolean {
    return isDir(this.mode);
  }
}

/** The `sys` of a file whose bytes a stranger chose, such as a recorded body. A browser must not run it. */
export const UNTRUSTED = Object.freeze({ untrusted: true });

/** The same description under another name, as when the file was reached through a link. */
export function renamed(info: FileInfo, name: string): FileInfo {
  return info.name === name ? info : new Info(name, info.size, info.mode, info.modTime, info.sys);
}

/** Returns the directory entry that `info` describes. */
export function fileInfoToDirEntry(info: FileInfo): SyncDirEntry {
  return { name: info.name, type: modeType(info.mode), isDir: () => info.isDir(), info: () => info };
}

/** Far above the numbers that systems give to their devices. */
let nextDevice = 2 ** 48;
const devices = new WeakMap<object, number>();

/** A device number for a file system that has none. It is always the same for `owner`, and no other has it. */
export function deviceOf(owner: object): number {
  if (!devices.has(owner)) devices.set(owner, nextDevice++);
  return devices.get(owner) as number;
}

/** What tells a file on disk or in memory from every other, under whatever name. Other back ends have no such thing. */
export function identityOf(info: FileInfo | undefined): string | undefined {
  const { dev, ino } = (info?.sys ?? {}) as { dev?: number; ino?: number };
  return dev && ino ? `${dev}:${ino}` : undefined;
}
