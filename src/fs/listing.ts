import { asError, codedError, PathError } from './errors.js';
import { type Lister, readAhead, type Upcoming } from './read-ahead.js';
import { runSync, type Steps } from './steps.js';
import type { DirEntry } from './types.js';

/** A directory that a walk means to enter. */
export interface Dir extends Upcoming<Listing> {
  path: string;
  entry: DirEntry;
  depth: number;
}

/** What a walk finds in one directory. `dirs` are the entries that it will enter, in the same order. */
export interface Listing {
  /** What to put in front of an entry's name to get its path. */
  prefix: string;
  entries: DirEntry[];
  dirs: Dir[];
  errors: Error[];
}

/** Where a walk stands in one listing. */
export interface Frame extends Listing {
  depth: number;
  nextEntry: number;
  nextDir: number;
}

export function frameOf({ prefix, entries, dirs, errors }: Listing, depth: number): Frame {
  return { prefix, entries, dirs, errors, depth, nextEntry: 0, nextDir: 0 };
}

/** A listing that holds only the reason why there is none. */
export function failedListing(error: unknown): Listing {
  return { prefix: '', entries: [], dirs: [], errors: [asError(error)] };
}

/** Refuses a count that is not a whole number from 0 up. */
export function checkCount(option: string, value: number, root: string): void {
  if (value >= 0 && (Number.isInteger(value) || value === Number.POSITIVE_INFINITY)) return;
  throw new PathError('walk', root, codedError('EINVAL', `${option} must be a whole number from 0 up, not ${value}`));
}

/** A lister of the given kind. Only an asynchronous one reads ahead. */
export function listerOf(sync: boolean, window: number, list: (dir: Dir) => Steps<Listing>): Lister<Dir, Listing> {
  return sync ? { take: (dir) => runSync(list(dir)), stop() {} } : readAhead(window, list);
}
