import { asError, codedError, PathError } from '../errors.js';
import { isThenable, type Maybe } from '../internal/steps.js';
import type { DirEntry } from '../types.js';
import { type Lister, readAhead, type Upcoming } from './read-ahead.js';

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
function failedListing(error: unknown): Listing {
  return { prefix: '', entries: [], dirs: [], errors: [asError(error)] };
}

/** Refuses a count that is not a whole number from 0 up. */
export function checkCount(option: string, value: number, root: string): void {
  if (value >= 0 && (Number.isInteger(value) || value === Number.POSITIVE_INFINITY)) return;
  throw new PathError('walk', root, codedError('EINVAL', `${option} must be a whole number from 0 up, not ${value}`));
}

/** A lister of the given kind. Only an asynchronous one reads ahead. `arrange` makes a listing of a directory's entries. */
export function listerOf(
  sync: boolean,
  window: number,
  read: (path: string) => Maybe<DirEntry[]>,
  arrange: (dir: Dir, entries: DirEntry[]) => Maybe<Listing>,
): Lister<Dir, Listing> {
  function list(dir: Dir): Maybe<Listing> {
    let entries: Maybe<DirEntry[]>;
    try {
      entries = read(dir.path);
    } catch (error) {
      return failedListing(error);
    }
    return isThenable(entries) ? entries.then((found) => arrange(dir, found), failedListing) : arrange(dir, entries);
  }
  return sync ? { take: list, stop() {} } : readAhead(window, list);
}

/** The directories among `entries`, which lie in `parent`. */
export function dirsAmong(parent: Dir, prefix: string, entries: DirEntry[]): Dir[] {
  const dirs: Dir[] = [];
  for (const entry of entries) {
    if (!entry.isDir()) continue;
    dirs.push({
      path: prefix + entry.name,
      entry,
      depth: parent.depth + 1,
      next: undefined,
      listing: undefined,
      passed: false,
    });
  }
  return dirs;
}
