import { hostPort } from '../backends/disk/fs.js';
import { listingInBatches } from '../fs/batch/gather.js';
import { asError } from '../fs/errors.js';
import type { Port } from '../fs/internal/port.js';
import { runAsync, runSync, type Steps } from '../fs/internal/steps.js';
import { listDir, readDirSteps } from '../fs/read-dir.js';
import { lstatSteps } from '../fs/read-link.js';
import type { DirEntry, FileInfo, SyncDirEntry } from '../fs/types.js';
import {
  SkipAll,
  SkipDir,
  verdictOf,
  type WalkDirFunc,
  type WalkDirOptions,
  type WalkSource,
  walkDirSteps,
} from '../fs/walk-dir.js';
import { host, hostPrefix } from './host.js';

/**
 * The callback of `walk`. It answers as a `WalkDirFunc` does. If `err` is set, either `path` could not be described
 * and `info` is `undefined`, or it is a directory that could not be read.
 */
export type WalkFunc = (path: string, info: FileInfo, err: Error | undefined) => unknown;

function sourceOf(port: Port): WalkSource {
  return {
    sync: port.sync,
    describe: (root) => lstatSteps(port, root),
    list: (dir) => listDir(port, dir),
    prefix: hostPrefix,
  };
}

/** Gives `SkipAll`, or `SkipDir` if the rest of the directory that holds `path` is to be skipped. */
function* walkSteps(port: Port, path: string, fn: WalkFunc): Steps<unknown> {
  let info: FileInfo | undefined;
  let entries: DirEntry[] = [];
  let error: Error | undefined;
  try {
    info = yield* lstatSteps(port, path);
    if (info.isDir()) entries = yield* readDirSteps(port, path);
  } catch (thrown) {
    error = asError(thrown);
  }
  const verdict = yield* verdictOf(fn(path, info as FileInfo, error));
  if (verdict === SkipAll) return verdict;
  if (verdict === SkipDir) return info && !info.isDir() ? verdict : undefined;
  for (const entry of entries) {
    const inner = yield* walkSteps(port, host.join(path, entry.name), fn);
    if (inner === SkipAll) return inner;
    if (inner === SkipDir) break;
  }
  return undefined;
}

/** Like the `walkDir` of a file system, on the host's paths. A root that is a link is not followed. */
export function walkDir(root: string, fn: WalkDirFunc, options: WalkDirOptions = {}): Promise<void> {
  const port = hostPort(false);
  return runAsync(
    walkDirSteps(sourceOf(options.readAhead ? listingInBatches(port) : port), root, fn, options.readAhead),
  );
}

/** The synchronous twin of `walkDir`. */
export function walkDirSync(root: string, fn: WalkDirFunc<SyncDirEntry>): void {
  runSync(walkDirSteps(sourceOf(hostPort(true)), root, fn as WalkDirFunc));
}

/**
 * Go's older walk, which describes every entry and so is slower than `walkDir`. A directory is read before `fn`
 * sees it, so `fn` hears of it once, with the error if there was one.
 */
export async function walk(root: string, fn: WalkFunc): Promise<void> {
  await runAsync(walkSteps(hostPort(false), root, fn));
}

/** The synchronous twin of `walk`. */
export function walkSync(root: string, fn: WalkFunc): void {
  runSync(walkSteps(hostPort(true), root, fn));
}
