import { ErrExist, errorIs } from './errors.js';
import { checkName, childPath } from './names.js';
import { asyncPort, syncPort, type WritePort, writable } from './port.js';
import { readDirSteps } from './read-dir.js';
import { lstatIfPresent } from './read-link.js';
import { statSteps } from './stat.js';
import { attempt, runAsync, runSync, type Steps, wait } from './steps.js';
import type { SyncWritableFS, WritableFS } from './writable.js';

function* mkdirAllSteps(port: WritePort, name: string, mode?: number): Steps<void> {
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

function* removeAllSteps(port: WritePort, name: string): Steps<void> {
  const info = yield* lstatIfPresent(port, name);
  if (!info) return;
  if (info.isDir()) {
    for (const entry of yield* readDirSteps(port, name)) yield* removeAllSteps(port, childPath(name, entry.name));
  }
  if (name !== '.') yield* wait(port.remove(name));
}

/** Makes a directory and any parents that it lacks. It is no error if it exists. */
export async function mkdirAll(fsys: WritableFS, name: string, mode?: number): Promise<void> {
  return runAsync(mkdirAllSteps(writable(asyncPort(fsys)), name, mode));
}

/** The synchronous twin of `mkdirAll`. */
export function mkdirAllSync(fsys: SyncWritableFS, name: string, mode?: number): void {
  runSync(mkdirAllSteps(writable(syncPort(fsys)), name, mode));
}

/** Removes `name` and all below it, without following links. It is no error if it is missing. The root is emptied. */
export async function removeAll(fsys: WritableFS, name: string): Promise<void> {
  return runAsync(removeAllSteps(writable(asyncPort(fsys)), name));
}

/** The synchronous twin of `removeAll`. */
export function removeAllSync(fsys: SyncWritableFS, name: string): void {
  runSync(removeAllSteps(writable(syncPort(fsys)), name));
}
