import { ErrNotDir, PathError } from './errors.js';
import { asyncPort, type Port, syncPort } from './internal/port.js';
import { closing, type Maybe, run, runAsync, runSync, type Steps, wait } from './internal/steps.js';
import { inNameOrder } from './names.js';
import type { DirEntry, FS, SyncDirEntry, SyncFS } from './types.js';

/** A file system that can list a directory in one call. */
export interface ReadDirFS extends FS {
  /** Gives every entry, in the order of the names' UTF-8 bytes. */
  readDir(name: string): Promise<DirEntry[]>;
}

/** Lists `name` in order. With a `readDir` that is known to be sorted, this is just that call. */
export function listDir(port: Port, name: string): Maybe<DirEntry[]> {
  return port.ordered && port.readDir ? port.readDir(name) : run(port.sync, readDirSteps(port, name));
}

export function* readDirSteps(port: Port, name: string): Steps<DirEntry[]> {
  if (port.readDir) {
    const entries = yield* wait(port.readDir(name));
    return port.ordered ? entries : inNameOrder(entries);
  }
  const file = yield* wait(port.open(name));
  function* list(): Steps<DirEntry[]> {
    if (!file.readDir) throw new PathError('readdir', name, ErrNotDir);
    return inNameOrder(yield* wait(file.readDir(-1)));
  }
  return yield* closing(file, list());
}

/** Lists the named directory, in the order of the names' UTF-8 bytes. */
export async function readDir(fsys: FS, name: string): Promise<DirEntry[]> {
  return runAsync(readDirSteps(asyncPort(fsys), name));
}

/** The synchronous twin of `readDir`. */
export function readDirSync(fsys: SyncFS, name: string): SyncDirEntry[] {
  return runSync(readDirSteps(syncPort(fsys), name)) as SyncDirEntry[];
}
