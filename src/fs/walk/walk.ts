import { listingInBatches } from '../batch/gather.js';
import { pause } from '../batch/pace.js';
import { asError } from '../errors.js';
import { fileInfoToDirEntry, renamed } from '../info.js';
import { asyncPort, forTree, type Port, syncPort, widthOf } from '../internal/port.js';
import { isThenable, run, runAsync, runSync, type Steps, wait } from '../internal/steps.js';
import { ModeSymlink } from '../mode.js';
import { listDir } from '../read-dir.js';
import { lstatSteps } from '../read-link.js';
import type { DirEntry, FS, SyncDirEntry, SyncFS } from '../types.js';
import { slashPrefix } from '../walk-dir.js';
import { extendTrail, LinkLoop, type Trail, targetOf } from './follow.js';
import { checkCount, type Dir, dirsAmong, type Frame, frameOf, type Listing, listerOf } from './listing.js';

/** One stop of a `walk`. */
export interface WalkEntry<Entry = DirEntry> {
  readonly path: string;
  readonly entry: Entry;
  /** 0 for the root, 1 for what it holds, and so on. */
  readonly depth: number;
}

/** Options of `walk`. */
export interface WalkOptions<Entry = DirEntry> {
  /** Yield nothing shallower than this. 1 leaves out the root. */
  minDepth?: number;
  /** Go no deeper than this. */
  maxDepth?: number;
  /** Yield only what this accepts. Other directories are still entered. */
  filter?: (item: WalkEntry<Entry>) => boolean;
  /** Do not read a directory that this accepts. It is still yielded. This is asked ahead of the walk. */
  prune?: (item: WalkEntry<Entry>) => boolean;
  /** Treat a link as its target. One that leads nowhere stays a link, and so does one that loops, with an error. */
  follow?: boolean;
  /** Hears of each failure, and the walk goes on. Without it the first failure is thrown. */
  onError?: (error: Error) => void;
  /** Stops the walk, which then throws the signal's reason. */
  signal?: AbortSignal;
  /** How many directories may be read before they are needed. The default is 512, or 32 where each must be opened. */
  readAhead?: number;
}

/** A batch ends here at the latest, so that a filter and a signal stay close to the consumer. */
const BATCH = 512;

/** The walk itself. Each `advance` gives the stops that are known by then, and `undefined` at the end. */
export function startWalk(given: Port, root: string, options: WalkOptions) {
  const isShallow = (options.maxDepth ?? Number.POSITIVE_INFINITY) <= 2;
  const port = listingInBatches(isShallow ? given : forTree(given, root));
  const {
    minDepth = 0,
    maxDepth = Number.POSITIVE_INFINITY,
    readAhead = widthOf(port),
    filter,
    prune,
    follow,
  } = options;
  for (const [option, value] of Object.entries({ minDepth, maxDepth, readAhead })) checkCount(option, value, root);
  const trails = new WeakMap<Dir, Trail>();
  const rings = new Set<string>();
  const stack: Frame[] = [];
  let entering: Dir | undefined;
  let started = false;

  const mayEnter = (dir: Dir): boolean => dir.depth < maxDepth && !prune?.(dir);

  /** Replaces links by their targets, and enters only the directories that lead into no loop. */
  function* followLinks(parent: Dir, listing: Listing): Steps<Listing> {
    const found = new Map<DirEntry, Trail>();
    for (const [i, entry] of listing.entries.entries()) {
      if (!entry.isDir() && entry.type !== ModeSymlink) continue;
      const path = listing.prefix + entry.name;
      try {
        const info = yield* targetOf(port, path);
        if (!info) continue;
        const target = entry.isDir() ? entry : fileInfoToDirEntry(renamed(info, entry.name));
        if (info.isDir()) found.set(target, yield* extendTrail(port, trails.get(parent), path, info));
        listing.entries[i] = target;
      } catch (error) {
        listing.errors.push(asError(error));
      }
    }
    return chooseDirs(parent, listing, found);
  }

  const pruneFailures: unknown[] = [];
  function chooseDirs(parent: Dir, listing: Listing, followed?: Map<DirEntry, Trail>): Listing {
    try {
      listing.dirs = dirsAmong(parent, listing.prefix, listing.entries).filter(
        (dir) => followed?.has(dir.entry) !== false && mayEnter(dir),
      );
    } catch (error) {
      pruneFailures.push(error);
    }
    if (followed) for (const dir of listing.dirs) trails.set(dir, followed.get(dir.entry) as Trail);
    return listing;
  }

  const lister = listerOf(
    port.sync,
    readAhead,
    (path) => listDir(port, path),
    (parent, entries) => {
      const listing: Listing = {
        prefix: slashPrefix(parent.path),
        entries: follow ? [...entries] : entries,
        dirs: [],
        errors: [],
      };
      return follow ? run(port.sync, followLinks(parent, listing)) : chooseDirs(parent, listing);
    },
  );

  function report(error: Error): void {
    if (error instanceof LinkLoop) {
      if (rings.has(error.ring)) return;
      rings.add(error.ring);
    }
    if (!options.onError) throw error;
    options.onError(error);
  }

  function offer(batch: WalkEntry[], item: WalkEntry): void {
    if (item.depth >= minDepth && (!filter || filter(item))) batch.push(item);
  }

  function* begin(batch: WalkEntry[]): Steps<void> {
    let top: Dir;
    try {
      const info = (yield* targetOf(port, root)) ?? (yield* lstatSteps(port, root));
      top = { path: root, entry: fileInfoToDirEntry(info), depth: 0 };
      if (follow) trails.set(top, yield* extendTrail(port, undefined, root, info));
    } catch (error) {
      return report(asError(error));
    }
    offer(batch, { path: root, entry: top.entry, depth: 0 });
    if (top.entry.isDir() && mayEnter(top)) entering = top;
  }

  function enter(dir: Dir, listing: Listing): void {
    if (pruneFailures.length > 0) throw pruneFailures[0];
    stack.push(frameOf(listing, dir.depth + 1));
    entering = undefined;
    listing.errors.forEach(report);
  }

  /** Goes on until the batch is full, or until a listing is needed that is not there yet or has errors to report first. */
  function fill(batch: WalkEntry[]): WalkEntry[] {
    for (let frame = stack.at(-1); frame && !entering && batch.length < BATCH; frame = stack[stack.length - 1]) {
      const entry = frame.entries[frame.nextEntry++];
      if (!entry) {
        stack.pop();
        continue;
      }
      offer(batch, { path: frame.prefix + entry.name, entry, depth: frame.depth });
      if (frame.dirs[frame.nextDir]?.entry !== entry) continue;
      entering = frame.dirs[frame.nextDir++] as Dir;
      const { listing } = entering;
      if (listing && !isThenable(listing) && listing.errors.length === 0) {
        enter(entering, lister.take(entering) as Listing);
      }
    }
    return batch;
  }

  function* advance(): Steps<WalkEntry[] | undefined> {
    const batch: WalkEntry[] = [];
    if (!started) {
      started = true;
      yield* begin(batch);
      return batch;
    }
    if (!port.sync) yield* wait(pause());
    if (entering) enter(entering, yield* wait(lister.take(entering)));
    return stack.length === 0 ? undefined : fill(batch);
  }

  return { advance, stop: lister.stop };
}

/** `walk` for consumers to whom a promise for each entry is too dear. */
export async function* walkBatches(fsys: FS, root: string, options: WalkOptions = {}): AsyncGenerator<WalkEntry[]> {
  const { advance, stop } = startWalk(asyncPort(fsys), root, options);
  try {
    for (;;) {
      options.signal?.throwIfAborted();
      const batch = await runAsync(advance());
      if (!batch) return;
      if (batch.length > 0) yield batch;
    }
  } finally {
    stop();
  }
}

/**
 * Iterates over `root` and everything below it, in the order of `walkDir`. Directories are read ahead, so it may
 * miss changes that are made during the loop.
 */
export function walk(fsys: FS, root = '.', options: WalkOptions = {}): AsyncIterableIterator<WalkEntry> {
  const batches = walkBatches(fsys, root, options);
  let batch: WalkEntry[] = [];
  let at = 0;
  let refilling: Promise<boolean> | undefined;

  async function refill(): Promise<boolean> {
    try {
      const step = await batches.next();
      batch = step.done ? [] : step.value;
      at = 0;
      options.signal?.throwIfAborted();
      return !step.done;
    } finally {
      refilling = undefined;
    }
  }

  // Written by hand: an async generator spends three promises on each entry, and this spends one.
  const iterator: AsyncIterableIterator<WalkEntry> = {
    [Symbol.asyncIterator]: () => iterator,
    next() {
      if (at < batch.length && !options.signal?.aborted) {
        return Promise.resolve({ done: false, value: batch[at++] as WalkEntry });
      }
      refilling ??= refill();
      return refilling.then((more) => (more ? iterator.next() : { done: true, value: undefined }));
    },
    async return() {
      batch = [];
      await batches.return(undefined);
      return { done: true, value: undefined };
    },
  };
  return iterator;
}

/** The synchronous twin of `walk`. It does not read ahead. */
export function* walkSync(
  fsys: SyncFS,
  root = '.',
  options: WalkOptions<SyncDirEntry> = {},
): IterableIterator<WalkEntry<SyncDirEntry>> {
  const { advance } = startWalk(syncPort(fsys), root, options as WalkOptions);
  for (let batch = runSync(advance()); batch; batch = runSync(advance())) {
    for (const item of batch) {
      options.signal?.throwIfAborted();
      yield item as WalkEntry<SyncDirEntry>;
    }
  }
}
