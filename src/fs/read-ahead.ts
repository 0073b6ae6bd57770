import { runAsync, type Steps, wait } from './steps.js';

/** A directory that a walk will come to. The fields belong to the read-ahead. */
export interface Upcoming<L> {
  /** The directory that the walk enters after this one, as far as is known. */
  next?: Upcoming<L>;
  listing?: L | Promise<L>;
  passed?: boolean;
}

/** Hands a walk its listings. */
export interface Lister<D, L> {
  /** Gives the listing of `dir`. Directories must be asked for in walk order, though some may be left out. */
  take(dir: D): L | Promise<L>;
  /** Starts no further reads. */
  stop(): void;
}

/**
 * Keeps the next `window` directories, in walk order, read or being read.
 * `list` reports failure inside its result, so a read that nobody waits for cannot become an unhandled rejection.
 */
export function readAhead<D extends Upcoming<L>, L extends { dirs: D[] }>(
  window: number,
  list: (dir: D) => Steps<L>,
): Lister<D, L> {
  let head: Upcoming<L> | undefined;
  let reading = 0;
  let stopped = false;

  function* read(dir: D): Steps<L> {
    const listing = yield* list(dir);
    // The caller stores the promise of this read first; only then may the result replace it.
    yield* wait(Promise.resolve());
    dir.listing = listing;
    reading--;
    if (dir.passed) return listing;
    let last: Upcoming<L> = dir;
    const after = dir.next;
    for (const inner of listing.dirs) last = last.next = inner;
    last.next = after;
    fill();
    return listing;
  }

  function start(dir: Upcoming<L>): void {
    reading++;
    dir.listing = runAsync(read(dir as D));
  }

  function fill(): void {
    let dir = head;
    for (let place = 0; dir && !stopped && place <= window && reading <= window; place++, dir = dir.next) {
      if (!dir.listing) start(dir);
    }
  }

  return {
    take(dir) {
      while (head && head !== dir) {
        const { next } = head;
        head.passed = true;
        head.listing = head.next = undefined;
        head = next;
      }
      head = dir;
      if (!dir.listing) start(dir);
      fill();
      return dir.listing as L | Promise<L>;
    },
    stop() {
      stopped = true;
    },
  };
}
