import { listingInBatches } from './batch/gather.js';
import { pause } from './batch/pace.js';
import { asError } from './errors.js';
import { fileInfoToDirEntry } from './info.js';
import { asyncPort, forTree, type Port, syncPort } from './internal/port.js';
import { isThenable, type Maybe, runAsync, runSync, type Steps, wait } from './internal/steps.js';
import { listDir } from './read-dir.js';
import { isError } from './runtime/realms.js';
import { statSteps } from './stat.js';
import type { DirEntry, FileInfo, FS, SyncDirEntry, SyncFS } from './types.js';
import { checkCount, type Dir, dirsAmong, type Frame, frameOf, type Listing, listerOf } from './walk/listing.js';

/** Returned by a walk callback: do not enter this directory. For a file: skip the rest of its directory. */
export const SkipDir: unique symbol = Symbol.for('ebfs.SkipDir');
/** Returned by a walk callback: end the walk here, without an error. */
export const SkipAll: unique symbol = Symbol.for('ebfs.SkipAll');

/**
 * Called for each file and directory. It may be async, and may return `SkipDir` or `SkipAll`. An `Error`, thrown or
 * returned, stops the walk with it.
 *
 * `err` is set in two cases. The root could not be described, and then alone `entry` is `undefined`, so look at `err`
 * first. Or a directory could not be read, and this is the second call for it.
 */
export type WalkDirFunc<Entry = DirEntry> = (path: string, entry: Entry, err: Error | undefined) => unknown;

/** Options of `walkDir`. */
export interface WalkDirOptions {
  /**
   * How many directories may be read before the callback has seen them. That is faster, but changes that the callback
   * makes may be missed, and a directory that it skips may have been read. The default is 0.
   */
  readAhead?: number;
}

/** What the walk needs from a tree. `filepath.walkDir` supplies its own. */
export interface WalkSource {
  sync: boolean;
  describe(root: string): Steps<FileInfo>;
  list(dir: string): Maybe<DirEntry[]>;
  prefix(dir: string): string;
}

export const slashPrefix = (dir: string): string => (dir === '.' ? '' : `${dir}/`);

/** Waits for what a callback returned, and throws it if it is an error. */
export function* verdictOf(result: unknown): Steps<unknown> {
  const verdict = yield* wait(result);
  if (typeof verdict === 'object' && isError(verdict)) throw verdict;
  return verdict;
}

export function* walkDirSteps(source: WalkSource, root: string, fn: WalkDirFunc, window = 0): Steps<void> {
  checkCount('readAhead', window, root);
  let top: DirEntry;
  try {
    top = fileInfoToDirEntry(yield* source.describe(root));
  } catch (error) {
    yield* verdictOf(fn(root, undefined as never, asError(error)));
    return;
  }
  const first = yield* verdictOf(fn(root, top, undefined));
  if (first === SkipDir || first === SkipAll || !top.isDir()) return;

  const lister = listerOf(source.sync, window, source.list, (dir, entries) => {
    const prefix = source.prefix(dir.path);
    return { prefix, entries, dirs: dirsAmong(dir, prefix, entries), errors: [] };
  });
  const stack: Frame[] = [];
  let entering: Dir | undefined = { path: root, entry: top, depth: 0 };
  try {
    for (;;) {
      if (entering) {
        const turn = !source.sync && pause();
        if (turn) yield turn;
        const taken = lister.take(entering);
        const listing = (isThenable(taken) ? yield taken : taken) as Listing;
        const [error] = listing.errors;
        if (error && (yield* verdictOf(fn(entering.path, entering.entry, error))) === SkipAll) return;
        stack.push(frameOf(listing, entering.depth));
      }
      const frame = stack.at(-1);
      if (!frame) return;
      entering = undefined;
      while (!entering) {
        const entry = frame.entries[frame.nextEntry++];
        if (!entry) break;
        const dir = entry.isDir() ? frame.dirs[frame.nextDir++] : undefined;
        let verdict = fn(dir ? dir.path : frame.prefix + entry.name, entry, undefined);
        if (typeof verdict === 'object') verdict = yield* verdictOf(verdict);
        if (verdict === SkipAll) return;
        if (verdict !== SkipDir) entering = dir;
        else if (!dir) break;
      }
      if (!entering) stack.pop();
    }
  } finally {
    lister.stop();
  }
}

function sourceOf(port: Port): WalkSource {
  return {
    sync: port.sync,
    describe: (root) => statSteps(port, root),
    list: (dir) => listDir(port, dir),
    prefix: slashPrefix,
  };
}

/**
 * Calls `fn` for `root` and everything below it, parents first and in name order. Links are not followed, unless
 * `root` is one. A directory is read only after `fn` has seen it, except in a bucket.
 */
export async function walkDir(fsys: FS, root: string, fn: WalkDirFunc, options: WalkDirOptions = {}): Promise<void> {
  const port = forTree(asyncPort(fsys), root);
  return runAsync(
    walkDirSteps(sourceOf(options.readAhead ? listingInBatches(port) : port), root, fn, options.readAhead),
  );
}

/** The synchronous twin of `walkDir`. */
export function walkDirSync(fsys: SyncFS, root: string, fn: WalkDirFunc<SyncDirEntry>): void {
  runSync(walkDirSteps(sourceOf(syncPort(fsys)), root, fn as WalkDirFunc));
}
