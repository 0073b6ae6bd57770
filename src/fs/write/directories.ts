import { ErrExist, ErrNotExist, errorIs } from '../errors.js';
import { asyncPort, type PortWith, syncPort, writable } from '../internal/port.js';
import { attempt, drain, runAsync, runSync, type Steps, wait } from '../internal/steps.js';
import { checkName, childPath } from '../names.js';
import { readDirSteps } from '../read-dir.js';
import { lstatIfPresent } from '../read-link.js';
import { statSteps } from '../stat.js';
import type { DirEntry } from '../types.js';
import { FOREIGN, refuseForeign } from './foreign-options.js';
import type { FSWith, SyncFSWith } from './writable.js';

function* mkdirAllSteps(port: PortWith<'mkdir'>, name: string, mode?: number): Steps<void> {
  checkName('mkdir', name);
  let path = '.';
  for (const element of name.split('/')) {
    path = childPath(path, element);
    try {
      yield* wait(port.mkdir(path, mode));
    } catch (error) {
      const there = errorIs(error, ErrExist) ? yield* attempt(() => statSteps(port, path)) : undefined;
      if (!there?.isDir()) throw error;
    }
  }
}

function* removeTree(port: PortWith<'remove'>, name: string, isDir: boolean): Steps<void> {
  try {
    const entries = isDir ? yield* readDirSteps(port, name) : [];
    const remove = (entry: DirEntry): Steps<void> => removeTree(port, childPath(name, entry.name), entry.isDir());
    yield* drain(
      port.sync,
      entries.filter((entry) => !entry.isDir()),
      remove,
    );
    for (const entry of entries) if (entry.isDir()) yield* remove(entry);
    if (name !== '.') yield* wait(port.remove(name));
  } catch (error) {
    // In a bucket, a directory goes with its last file.
    if (!errorIs(error, ErrNotExist)) throw error;
  }
}

function* removeAllSteps(port: PortWith<'remove'>, name: string): Steps<void> {
  const info = yield* lstatIfPresent(port, name);
  if (info) yield* removeTree(port, name, info.isDir());
}

/** Makes a directory and any parents that it lacks. It is no error if it exists. */
export async function mkdirAll(fsys: FSWith<'mkdir'>, name: string, mode?: number): Promise<void> {
  return runAsync(mkdirAllSteps(writable(asyncPort(fsys), 'mkdir'), name, mode));
}

/** The synchronous twin of `mkdirAll`. */
export function mkdirAllSync(fsys: SyncFSWith<'mkdir'>, name: string, mode?: number): void {
  runSync(mkdirAllSteps(writable(syncPort(fsys), 'mkdir'), name, mode));
}

/** Removes `name` and all below it, without following links. It is no error if it is missing. The root is emptied. */
export function removeAll(fsys: FSWith<'remove'>, name: string): Promise<void>;
export async function removeAll(fsys: FSWith<'remove'>, name: string, options?: unknown): Promise<void> {
  refuseForeign('removeAll', options, FOREIGN.removeAll);
  return runAsync(removeAllSteps(writable(asyncPort(fsys), 'remove'), name));
}

/** The synchronous twin of `removeAll`. */
export function removeAllSync(fsys: SyncFSWith<'remove'>, name: string): void;
export function removeAllSync(fsys: SyncFSWith<'remove'>, name: string, options?: unknown): void {
  refuseForeign('removeAllSync', options, FOREIGN.removeAll);
  runSync(removeAllSteps(writable(syncPort(fsys), 'remove'), name));
}
