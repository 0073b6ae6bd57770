import { ErrInvalid, isMissing, PathError } from './errors.js';
import { asyncPort, type Port, syncPort } from './internal/port.js';
import { runAsync, runSync, type Steps, wait } from './internal/steps.js';
import { checkName } from './names.js';
import { statSteps } from './stat.js';
import type { FileInfo, FS, SyncFS } from './types.js';

/** A file system with symbolic links. */
export interface ReadLinkFS extends FS {
  /** Gives the target as it is stored, with slashes. */
  readLink(name: string): Promise<string>;
  /** Like `stat`, but a link at the end of `name` is described, not followed. */
  lstat(name: string): Promise<FileInfo>;
}

export function* readLinkSteps(port: Port, name: string): Steps<string> {
  if (port.readLink) return yield* wait(port.readLink(name));
  checkName('readlink', name);
  throw new PathError('readlink', name, ErrInvalid);
}

export function* lstatSteps(port: Port, name: string): Steps<FileInfo> {
  return yield* port.lstat ? wait(port.lstat(name)) : statSteps(port, name);
}

/** Like `lstatSteps`, with `undefined` for a name that nothing has. */
export function* lstatIfPresent(port: Port, name: string): Steps<FileInfo | undefined> {
  try {
    return yield* lstatSteps(port, name);
  } catch (error) {
    if (isMissing(error)) return undefined;
    throw error;
  }
}

/** Gives the target of the named link. Fails with `ErrInvalid` if it is no link, or `fsys` has none. */
export async function readLink(fsys: FS, name: string): Promise<string> {
  return runAsync(readLinkSteps(asyncPort(fsys), name));
}

/** The synchronous twin of `readLink`. */
export function readLinkSync(fsys: SyncFS, name: string): string {
  return runSync(readLinkSteps(syncPort(fsys), name));
}

/** Describes the named file without following a link at the end. It is `stat` where `fsys` has no links. */
export async function lstat(fsys: FS, name: string): Promise<FileInfo> {
  return runAsync(lstatSteps(asyncPort(fsys), name));
}

/** The synchronous twin of `lstat`. */
export function lstatSync(fsys: SyncFS, name: string): FileInfo {
  return runSync(lstatSteps(syncPort(fsys), name));
}
