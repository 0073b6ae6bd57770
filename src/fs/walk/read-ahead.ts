import { isThenable, type Maybe } from '../internal/steps.js';

/** A directory that a walk will come to. The fields belong to the read-ahead. */
export interface Upcoming<L> {
  /** The directory that the walk enters after this one, as far as is known. */
  next?: Upcoming<L>;
  listing?: Maybe<L>;
  passed?: boolean;
}

/** Hands a walk its listings. */
export interface Lister<D, L> {
  /** Gives the listing of `dir`. Directories must be asked for in walk order, though some may be left out. */
  take(dir: D): Maybe<L>;
  /** Starts no further reads. */
  stop(): void;
}

/** About this many entries are held ahead of the walk, whatever the window. */
const MAX_ENTRIES = 20_000;
/** When the walk comes to a directory that is not read yet, this many after it are started too. */
const NEAR = 16;

/**
 * Keeps up to `window` directories read or being read, the nearest first. Reads are started in bursts: waking the
 * thread pool for each one costs more than the read does.
 *
 * `list` reports failure inside its result, so a read that nobody waits for cannot become an unhandled rejection.
 */
export function readAhead<D extends Upcoming<L>, L extends { dirs: D[]; entries: unknown[] }>(
  window: number,
  list: (dir: D) => Maybe<L>,
): Lister<D, L> {
  let head: Upcoming<L> | undefined;
  let stopped = false;
  /** Of the directories from `head` on, how many are started and how many are not. */
  let [held, unstarted] = [0, 0];
  let [listings, entries] = [0, 0];

  /** The window opens as the size of a usual directory becomes known. */
  const limit = (): number => Math.min(window, NEAR + 4 * listings, NEAR + (MAX_ENTRIES * listings) / (entries + 1));

  function arrived(dir: Upcoming<L>, listing: L): L {
    if (dir.passed) return listing;
    dir.listing = listing;
    listings++;
    entries += dir === head && listing.dirs.length > NEAR ? 0 : listing.entries.length;
    const after = dir.next;
    let last = dir;
    for (const inner of listing.dirs) last = last.next = inner;
    last.next = after;
    unstarted += listing.dirs.length;
    startFrom(dir.next, listing.dirs.length, limit());
    return listing;
  }

  function start(dir: Upcoming<L>): void {
    held++;
    unstarted--;
    const listing = list(dir as D);
    dir.listing = (isThenable(listing) ? listing : Promise.resolve(listing)).then((result) =>
      arrived(dir, result as L),
    ) as Promise<L>;
  }

  /** Starts what is not started among `count` directories, while fewer than `most` are held. */
  function startFrom(first: Upcoming<L> | undefined, count: number, most: number): void {
    for (
      let dir = first, left = count;
      dir && left > 0 && held < most && unstarted > 0 && !stopped;
      left--, dir = dir.next
    ) {
      if (!dir.listing) start(dir);
    }
  }

  return {
    take(dir) {
      if (!head) unstarted++;
      for (head ??= dir; head !== dir; ) {
        const passed = head as Upcoming<L>;
        if (passed.listing) held--;
        else unstarted--;
        head = passed.next;
        passed.passed = true;
        passed.listing = passed.next = undefined;
      }
      if (!dir.listing) {
        start(dir);
        startFrom(dir.next, Math.min(window, NEAR), Number.POSITIVE_INFINITY);
      }
      const most = limit();
      if (held <= most / 2) startFrom(dir.next, most, most);
      return dir.listing as Maybe<L>;
    },
    stop() {
      stopped = true;
    },
  };
}
