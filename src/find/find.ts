import { listingInBatches } from '../fs/batch/gather.js';
import { asError, codeOf, isMissing } from '../fs/errors.js';
import { asyncPort, forTree, type Port, syncPort, widthOf } from '../fs/internal/port.js';
import { siftedPort } from '../fs/internal/sift.js';
import { attempt, drain, type Maybe, runAsync, runSync, type Steps, wait } from '../fs/internal/steps.js';
import { ModeDir, ModeSymlink, modeType } from '../fs/mode.js';
import { childPath, compareNames } from '../fs/names.js';
import { listDir } from '../fs/read-dir.js';
import { lstatIfPresent } from '../fs/read-link.js';
import { statSteps } from '../fs/stat.js';
import type { DirEntry, FS, SyncFS } from '../fs/types.js';
import { extendTrail, LinkLoop, type Trail } from '../fs/walk/follow.js';
import { slashPrefix } from '../fs/walk-dir.js';
import { validPath } from '../path/valid.js';
import { GitIgnore } from './gitignore.js';
import { compileSearch, type MatchOptions } from './matcher.js';
import { accepts, acceptsFile, commonStart, type State, step } from './states.js';

/** Options of `find`. */
export interface FindOptions extends MatchOptions {
  /** Let `**` enter links to directories. Other parts of a pattern always do. */
  follow?: boolean;
  /** Leave out `.git`, and what the `.gitignore` files in the file system ignore. */
  gitignore?: boolean;
  /** Hears of each directory that cannot be read, and the search goes on. Without it that is thrown. */
  onError?: (error: Error) => void;
  /** Stops the search, which then throws the signal's reason. */
  signal?: AbortSignal;
}

/** A directory in which some pattern can still match. */
interface Visit {
  path: string;
  wanted: State[];
  ignored: State[];
  trail?: Trail;
  /** What lists it. Below a `**` in an object store, that is one listing of the whole tree. */
  lister: Port;
  /** Matches and subdirectories, in name order. */
  found: (string | Visit)[];
}

type Item = Pick<DirEntry, 'name' | 'type'>;

/** Up to this many known names are looked up one by one, which needs no permission to list. */
const MAX_LOOKUPS = 8;

const isLink = (item: Item): boolean => item.type === ModeSymlink;
const hasOnlyNames = (state: State): boolean => !state.loops && state.wildcards.length === 0;
const goesOn = (state: State): boolean => state.literals.size > 0 || state.wildcards.length > 0 || !!state.loops;

/** The names to look up in a directory, or `undefined` if it must be listed. */
function knownNames(port: Port, wanted: State[]): Set<string> | undefined {
  if (!port.lstat || port.isSifted || !wanted.every(hasOnlyNames)) return undefined;
  const names = new Set(wanted.flatMap((state) => [...state.literals.keys()]));
  return names.size <= MAX_LOOKUPS ? names : undefined;
}

function* lookUp(port: Port, path: string, names: Set<string>): Steps<Item[]> {
  const items: Item[] = [];
  for (const name of [...names].sort(compareNames)) {
    const info = validPath(name) && !name.includes('\0') && (yield* lstatIfPresent(port, childPath(path, name)));
    if (info) items.push({ name, type: modeType(info.mode) });
  }
  return items;
}

/** What a subdirectory sorts as: its paths go on with a slash, so `a-b` comes between `a` and `a/x`. */
const keyOf = (item: string | Visit): string => (typeof item === 'string' ? item : `${item.path}/`);

/** Puts what was found in name order into path order. Only subdirectories move, and seldom far. */
function inPathOrder(found: Visit['found'], skip: number): Visit['found'] {
  for (let i = found.length - 2; i >= 0; i--) {
    const item = found[i] as string | Visit;
    if (typeof item === 'string') continue;
    const key = keyOf(item).slice(skip);
    for (
      let at = i;
      at + 1 < found.length && compareNames(key, keyOf(found[at + 1] as string | Visit).slice(skip)) > 0;
      at++
    ) {
      [found[at], found[at + 1]] = [found[at + 1] as string | Visit, item];
    }
  }
  return found;
}

function collect(root: Visit): string[] {
  const paths: string[] = [];
  for (const stack: (string | Visit)[] = [root]; stack.length > 0; ) {
    const next = stack.pop() as string | Visit;
    if (typeof next === 'string') paths.push(next);
    else {
      const found = inPathOrder(next.found, slashPrefix(next.path).length);
      for (let i = found.length - 1; i >= 0; i--) stack.push(found[i] as string | Visit);
    }
  }
  return paths;
}

function* findSteps(whole: Port, patterns: string | readonly string[], options: FindOptions): Steps<string[]> {
  const port = options.gitignore ? siftedPort(whole, new GitIgnore(whole).sieve()) : whole;
  const { wanted, ignored } = compileSearch(patterns, options);
  const root: Visit = { path: '.', wanted, ignored, trail: undefined, lister: port, found: [] };
  const queue = [root];
  const rings = new Set<string>();

  function sift(visit: Visit, items: Item[], linkedDirs?: Set<string>): void {
    const prefix = slashPrefix(visit.path);
    for (const { name, type } of items) {
      if (type !== ModeDir && !(type === ModeSymlink && linkedDirs?.has(name))) {
        if (acceptsFile(visit.wanted, name) && !acceptsFile(visit.ignored, name)) visit.found.push(prefix + name);
        continue;
      }
      const next = step(visit.wanted, name, type === ModeDir || options.follow === true);
      const nextIgnored = visit.ignored.length > 0 ? step(visit.ignored, name, true) : visit.ignored;
      if (nextIgnored.some((state) => state.accepts)) continue;
      const path = prefix + name;
      if (next.some((state) => accepts(state, true))) visit.found.push(path);
      if (!next.some(goesOn)) continue;
      const inner: Visit = {
        path,
        wanted: next,
        ignored: nextIgnored,
        trail: visit.trail,
        lister: visit.lister,
        found: [],
      };
      visit.found.push(inner);
      queue.push(inner);
    }
  }

  function list(visit: Visit): Maybe<DirEntry[]> {
    if (!port.store || visit.lister !== port) return listDir(visit.lister, visit.path);
    if (!visit.wanted.some((state) => state.loops))
      return port.store.listStarting(visit.path, options.nocase || options.normalize ? '' : commonStart(visit.wanted));
    visit.lister = forTree(port, visit.path);
    return listDir(visit.lister, visit.path);
  }

  function* search(visit: Visit): Steps<void> {
    options.signal?.throwIfAborted();
    let items: Item[];
    try {
      if (options.follow && visit.wanted.some((state) => state.loops)) {
        visit.trail = yield* extendTrail(port, visit.trail, visit.path, yield* statSteps(port, visit.path));
      }
      const names = knownNames(port, visit.wanted);
      items = yield* names ? lookUp(port, visit.path, names) : wait(list(visit));
      // Names that are looked up in a missing root are merely missing, and that would go unsaid.
      if (visit === root && names && items.length === 0) yield* statSteps(port, '.');
    } catch (error) {
      if (visit !== root && isMissing(error)) return;
      if (error instanceof LinkLoop && rings.size === rings.add(error.ring).size) return;
      if (!options.onError && codeOf(error) !== 'ELOOP') throw error;
      return options.onError?.(asError(error));
    }
    const linkedDirs: string[] = [];
    for (const { name } of items.filter(isLink)) {
      if ((yield* attempt(() => statSteps(port, childPath(visit.path, name))))?.isDir()) {
        linkedDirs.push(name);
      }
    }
    sift(visit, items, linkedDirs.length > 0 ? new Set(linkedDirs) : undefined);
  }

  yield* drain(port.sync, queue, search, widthOf(port));
  const paths = collect(root);
  return wanted.some((state) => state.accepts) ? [...paths, '.'].sort(compareNames) : paths;
}

/**
 * Gives the files and directories that fit shell patterns, in the order of the paths' UTF-8 bytes. The syntax has
 * `*`, `?`, sets, `**`, braces and extglobs. A final slash asks for directories, and a `!` in front for leaving out.
 * Only directories in which a pattern can still match are opened.
 */
export async function find(
  fsys: FS,
  patterns: string | readonly string[],
  options: FindOptions = {},
): Promise<string[]> {
  return runAsync(findSteps(listingInBatches(asyncPort(fsys)), patterns, options));
}

/** The synchronous twin of `find`. */
export function findSync(fsys: SyncFS, patterns: string | readonly string[], options: FindOptions = {}): string[] {
  return runSync(findSteps(syncPort(fsys), patterns, options));
}
