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

/** The same description under another name, as when the file was reached through a link. */
export function renamed(info: FileInfo, name: string): FileInfo {
  return info.name === name ? info : new Info(name, info.size, info.mode, info.modTime, info.sys);
}

/** Returns the directory entry that `info` describes. */
export function fileInfoToDirEntry(info: FileInfo): SyncDirEntry {
  return { name: info.name, type: modeType(info.mode), isDir: () => info.isDir(), info: () => info };
}

/** What tells a file on disk from every other, under whatever name. Other back ends have no such thing. */
export function identityOf(info: FileInfo | undefined): string | undefined {
  const { dev, ino } = (info?.sys ?? {}) as { dev?: number; ino?: number };
  return dev && ino ? `${dev}:${ino}` : undefined;
}
