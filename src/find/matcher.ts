import { type PatternOptions, splitNegatives } from './segment.js';
import { accepts, compilePatterns, type State, step } from './states.js';

/** Options of `pathMatcher`, which `find` has too. */
export interface MatchOptions extends PatternOptions {
  /** Patterns for what to leave out, with all below it. Their wildcards match dots. */
  ignore?: string | readonly string[];
}

type PathTest = (path: string, isDir?: boolean) => boolean;

/** The states to start in, for what is wanted and for what is left out. `find` and `pathMatcher` share them. */
export function compileSearch(
  patterns: string | readonly string[],
  options: MatchOptions,
): { wanted: State[]; ignored: State[] } {
  const { positive, negative } = splitNegatives([patterns].flat());
  negative.push(...[options.ignore ?? []].flat());
  const wanted = compilePatterns(positive, options);
  const ignored = negative.length > 0 ? compilePatterns(negative, { ...options, dot: true }, true) : [];
  const ignoresRoot = anyAccepts(ignored, true);
  return { wanted: ignoresRoot ? [] : wanted, ignored };
}

const anyAccepts = (states: State[], isDir: boolean): boolean => states.some((state) => accepts(state, isDir));

/**
 * Compiles shell patterns into a test that tells, without I/O, whether `find` would give a path. A directory is marked
 * by `isDir` or by a final slash, and `./` in front makes no difference. Throws `ErrBadPattern` or a `LimitError`.
 *
 * @example
 * const fits = pathMatcher(['src/**', '!src/gen']);
 * fits('src/a.js'); // true
 * fits('src/gen/b.js'); // false
 */
export function pathMatcher(patterns: string | readonly string[], options: MatchOptions = {}): PathTest {
  const start = compileSearch(patterns, options);
  return (path, isDir = path.endsWith('/')) => {
    const names = path.split('/').filter((name, i) => name !== '.' && (name !== '' || i === 0));
    let { wanted, ignored } = start;
    for (const [i, name] of names.entries()) {
      ignored = step(ignored, name, true);
      if (anyAccepts(ignored, isDir || i < names.length - 1)) return false;
      wanted = step(wanted, name, true);
    }
    return anyAccepts(wanted, isDir || names.length === 0);
  };
}

/**
 * A test for the entries of a walk, which prunes by itself and so never asks about what lies below a match.
 * `a/**` fits `a`, wildcards match dots, and a `!` in front is part of the name.
 */
export function entryMatcher(patterns: readonly string[], options: PatternOptions): PathTest {
  const start = compilePatterns(patterns, { ...options, dot: true }, true);
  return (path, isDir = false) => {
    const reached = path.split('/').reduce((states, name) => step(states, name, true), start);
    return anyAccepts(reached, isDir);
  };
}
