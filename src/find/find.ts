import { asError, codeOf, isMissing } from '../fs/errors.js';
import { extendTrail, LinkLoop, type Trail } from '../fs/follow.js';
import { ModeDir, ModeSymlink, modeType } from '../fs/mode.js';
import { childPath, compareNames } from '../fs/names.js';
import { asyncPort, type Port, syncPort } from '../fs/port.js';
import { readDirSteps } from '../fs/read-dir.js';
import { lstatIfPresent } from '../fs/read-link.js';
import { statSteps } from '../fs/stat.js';
import { attempt, drain, runAsync, runSync, type Steps } from '../fs/steps.js';
import type { DirEntry, FS, SyncFS } from '../fs/types.js';
import { slashPrefix } from '../fs/walk-dir.js';
import { validPath } from '../path/valid.js';
import type { PatternOptions } from './segment.js';
import { accepts, acceptsFile, compilePatterns, type State, step } from './states.js';

/** Options of `find`. */
export interface FindOptions extends PatternOptions {
  /** Patterns for what to leave out, with all below it. Their wildcards match dots. */
  ignore?: string | readonly string[];
  /** Let `**` enter links to directories. Other parts of a pattern always do. */
  follow?: boolean;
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
  /** Matches and subdirectories, in name order. */
  found: (string | Visit)[];
}

type Item = Pick<DirEntry, 'name' | 'type'>;

/** Up to this many known names are looked up one by one, which needs no permission to list. */
const MAX_LOOKUPS = 8;

const isNegative = (pattern: string): boolean => /^!(?!\()/.test(pattern);
const goesOn = (state: State): boolean => state.literals.size > 0 || state.wildcards.length > 0 || !!state.loops;

function* itemsOf(port: Port, { path, wanted }: Visit): Steps<Item[]> {
  const known = (state: State): boolean => !state.loops && state.wildcards.length === 0;
  const names = wanted.every(known) ? new Set(wanted.flatMap((state) => [...state.literals.keys()])) : undefined;
  if (!names || names.size > MAX_LOOKUPS || !port.lstat) return yield* readDirSteps(port, path);
  const items: Item[] = [];
  for (const name of [...names].sort(compareNames)) {
    const info = validPath(name) && !name.includes('\0') && (yield* lstatIfPresent(port, childPath(path, name)));
    if (info) items.push({ name, type: modeType(info.mode) });
  }
  return items;
}

/** Lists the matches in walk order, which is nearly their final order, and then sorts them. */
function collect(root: Visit): string[] {
  const paths: string[] = [];
  let shuffled = false;
  for (const stack: (string | Visit)[] = [root]; stack.length > 0; ) {
    const next = stack.pop() as string | Visit;
    if (typeof next === 'string') {
      paths.push(next);
      continue;
    }
    shuffled ||= outOfOrder(next.found);
    for (let i = next.found.length - 1; i >= 0; i--) stack.push(next.found[i] as string | Visit);
  }
  return shuffled ? paths.sort(compareNames) : paths;
}

/** Walk order is byte order unless a name such as `a-b` follows a directory `a`, whose paths go on with a slash. */
function outOfOrder(found: Visit['found']): boolean {
  return found.some((item, i) => {
    const after = typeof item === 'string' ? undefined : found[i + 1];
    if (after === undefined) return false;
    return compareNames(`${(item as Visit).path}/`, typeof after === 'string' ? after : after.path) > 0;
  });
}

function* findSteps(port: Port, patterns: string | readonly string[], options: FindOptions): Steps<string[]> {
  const all = [patterns].flat();
  const negative = [...all.filter(isNegative).map((pattern) => pattern.slice(1)), ...[options.ignore ?? []].flat()];
  const wanted = compilePatterns(
    all.filter((pattern) => !isNegative(pattern)),
    options,
  );
  const ignored = compilePatterns(negative, { ...options, dot: true }, true);
  const root: Visit = { path: '.', wanted, ignored, found: [] };
  const queue = [root];
  const rings = new Set<string>();

  function sift(visit: Visit, items: Item[], linkedDirs: Set<string>): void {
    const prefix = slashPrefix(visit.path);
    for (const { name, type } of items) {
      if (type !== ModeDir && !(type === ModeSymlink && linkedDirs.has(name))) {
        if (acceptsFile(visit.wanted, name) && !acceptsFile(visit.ignored, name)) visit.found.push(prefix + name);
        continue;
      }
      const next = step(visit.wanted, name, type === ModeDir || options.follow === true);
      const nextIgnored = step(visit.ignored, name, true);
      if (nextIgnored.some((state) => state.accepts)) continue;
      const path = prefix + name;
      if (next.some((state) => accepts(state, true))) visit.found.push(path);
      if (!next.some(goesOn)) continue;
      const inner: Visit = { path, wanted: next, ignored: nextIgnored, trail: visit.trail, found: [] };
      visit.found.push(inner);
      queue.push(inner);
    }
  }

  function* search(visit: Visit): Steps<void> {
    options.signal?.throwIfAborted();
    let items: Item[];
    try {
      if (options.follow && visit.wanted.some((state) => state.loops)) {
        visit.trail = yield* extendTrail(port, visit.trail, visit.path, yield* statSteps(port, visit.path));
      }
      items = yield* itemsOf(port, visit);
    } catch (error) {
      if (visit !== root && isMissing(error)) return;
      if (error instanceof LinkLoop && rings.size === rings.add(error.ring).size) return;
      if (!options.onError && codeOf(error) !== 'ELOOP') throw error;
      return options.onError?.(asError(error));
    }
    const linkedDirs = new Set<string>();
    for (const { name, type } of items) {
      if (type === ModeSymlink && (yield* attempt(() => statSteps(port, childPath(visit.path, name))))?.isDir()) {
        linkedDirs.add(name);
      }
    }
    sift(visit, items, linkedDirs);
  }

  if (wanted.some((state) => state.accepts)) root.found.push('.');
  yield* drain(port.sync, queue, search);
  const paths = collect(root);
  return paths[0] === '.' ? paths.sort(compareNames) : paths;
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
  return runAsync(findSteps(asyncPort(fsys), patterns, options));
}

/** The synchronous twin of `find`. */
export function findSync(fsys: SyncFS, patterns: string | readonly string[], options: FindOptions = {}): string[] {
  return runSync(findSteps(syncPort(fsys), patterns, options));
}
