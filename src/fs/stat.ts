import { asyncPort, type Port, syncPort } from './internal/port.js';
import { closing, runAsync, runSync, type Steps, wait } from './internal/steps.js';
import type { FileInfo, FS, SyncFS } from './types.js';

/** A file system that can describe a file without opening it. */
export interface StatFS extends FS {
  stat(name: string): Promise<FileInfo>;
}

export function* statSteps(port: Port, name: string): Steps<FileInfo> {
  if (port.stat) return yield* wait(port.stat(name));
  const file = yield* wait(port.open(name));
  function* describe(): Steps<FileInfo> {
    return yield* wait(file.stat());
  }
  return yield* closing(file, describe());
}

/** Describes the named file, following links. Opens it if `fsys` has no `stat` of its own. */
export async function stat(fsys: FS, name: string): Promise<FileInfo> {
  return runAsync(statSteps(asyncPort(fsys), name));
}

/** The synchronous twin of `stat`. */
export function statSync(fsys: SyncFS, name: string): FileInfo {
  return runSync(statSteps(syncPort(fsys), name));
}
