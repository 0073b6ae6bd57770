import { ErrBadPattern } from '../path/errors.js';
import { compilePattern } from '../path/match.js';
import { listingInBatches } from './batch/gather.js';
import { asyncPort, type Port, syncPort, widthOf } from './internal/port.js';
import { attempt, drain, runAsync, runSync, type Steps, wait } from './internal/steps.js';
import { listDir } from './read-dir.js';
import { statSteps } from './stat.js';
import type { DirEntry, FS, SyncFS } from './types.js';
import { slashPrefix } from './walk-dir.js';

/** A file system with a quicker way to `glob`. */
export interface GlobFS extends FS {
  glob(pattern: string): Promise<string[]>;
}

const META = /[*?[\\]/;
const MAX_ELEMENTS = 10_000;

/** What the matching of patterns needs from a tree. `filepath.glob` supplies its own. */
export interface GlobSource {
  port: Port;
  separator: string;
  /** What to put in front of the names in `dir`. */
  prefix(dir: string): string;
}

function joinAll(dirs: { found: string[] }[]): string[] {
  const paths: string[] = [];
  for (const { found } of dirs) for (const path of found) paths.push(path);
  return paths;
}

/** Matches one pattern a level, starting in `start`. A directory that cannot be read holds no matches. */
export function* matchLevels(source: GlobSource, start: string, patterns: string[]): Steps<string[]> {
  if (patterns.length > MAX_ELEMENTS) throw ErrBadPattern;
  const levels = patterns.map((pattern) => compilePattern(pattern, source.separator));
  let paths = [start];
  for (const [depth, fits] of levels.entries()) {
    const final = depth === levels.length - 1;
    const { store } = source.port;
    const literal = patterns[depth]?.split(META)[0];
    const dirs = paths.map((path) => ({ path, found: [] as string[] }));
    const sift = (path: string, entries: DirEntry[]): string[] => {
      const [prefix, found]: [string, string[]] = [source.prefix(path), []];
      // A link may lead to a directory; a regular file never does.
      for (const { name, type } of entries) if ((final || type !== 0) && fits(name)) found.push(prefix + name);
      return found;
    };
    function* search(dir: (typeof dirs)[number]): Steps<void> {
      try {
        dir.found = sift(
          dir.path,
          yield* wait(store && literal ? store.listStarting(dir.path, literal) : listDir(source.port, dir.path)),
        );
      } catch {
        // As in Go.
      }
    }
    yield* drain(source.port.sync, dirs, search, widthOf(source.port));
    paths = joinAll(dirs);
  }
  return paths;
}

export function* globSteps(port: Port, pattern: string): Steps<string[]> {
  if (port.glob) return yield* wait(port.glob(pattern));
  compilePattern(pattern);
  const elements = pattern.split('/');
  const first = elements.findIndex((element) => META.test(element));
  if (first < 0) return (yield* attempt(() => statSteps(port, pattern))) ? [pattern] : [];

  const start = first === 0 ? '.' : elements.slice(0, first).join('/');
  const source: GlobSource = { port, separator: '/', prefix: slashPrefix };
  return yield* matchLevels(source, start, elements.slice(first));
}

/**
 * Gives the names that fit `pattern`, in the syntax of `path.match`, sorted a level at a time.
 * As in Go, read errors are passed over and only `ErrBadPattern` is thrown. For `**` and braces, see `find`.
 */
export async function glob(fsys: FS, pattern: string): Promise<string[]> {
  return runAsync(globSteps(listingInBatches(asyncPort(fsys)), pattern));
}

/** The synchronous twin of `glob`. */
export function globSync(fsys: SyncFS, pattern: string): string[] {
  return runSync(globSteps(syncPort(fsys), pattern));
}
