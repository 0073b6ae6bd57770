import type * as Minimatch from 'minimatch';
import { codedError } from '../fs/errors.js';
import { ErrBadPattern } from '../path/errors.js';

/** How a shell pattern is read. */
export interface PatternOptions {
  /** Let wildcards match a dot at the start of a name. */
  dot?: boolean;
  /** Ignore case. */
  nocase?: boolean;
  /** The most patterns that braces may expand to. The default is 10,000. */
  maxPatterns?: number;
}

/** A compiled wildcard for one element of a path. */
export interface Wildcard {
  test(name: string): boolean;
}

let library: typeof Minimatch | undefined;
/** Loaded on first use, to keep `import 'ebfs'` quick, and with `require`, because `findSync` cannot wait. */
export function minimatch(): typeof Minimatch {
  library ??= process.getBuiltinModule('node:module').createRequire(import.meta.url)('minimatch') as typeof Minimatch;
  return library;
}

/** An `ErrBadPattern` that says more. */
export function badPattern(pattern: string, reason: string): Error {
  const shown = pattern.length > 80 ? `${pattern.slice(0, 80)}…` : pattern;
  return codedError('ERR_BAD_PATTERN', `pattern ${shown}: ${reason}`, ErrBadPattern);
}

/** Parts the patterns with a `!` in front, which they lose, from the others. `!(` begins an extglob. */
export function splitNegatives(patterns: readonly string[]): { positive: string[]; negative: string[] } {
  const isNegative = (pattern: string): boolean => /^!(?!\()/.test(pattern);
  return {
    positive: patterns.filter((pattern) => !isNegative(pattern)),
    negative: patterns.filter(isNegative).map((pattern) => pattern.slice(1)),
  };
}

/** The pattern that an exclusion stands for: without a slash inside, it is a name at any depth. */
export const exclusionPattern = (text: string): string => (text === '' || /\/./s.test(text) ? text : `**/${text}`);

/** Compiles one element of a pattern. One without wildcards gives the name that it spells. */
export function compileSegment(segment: string, { dot = false, nocase = false }: PatternOptions): Wildcard | string {
  // Most segments are a name or have one star. Those need no more than this, which is several times as fast.
  const [plain, prefix = '', star, suffix = ''] =
    (!nocase && /^([^*?[(\\]*)(?:(\*)([^*?[(\\]*))?$/.exec(segment)) || [];
  if (plain !== undefined && !star) return segment;
  if (star) {
    const least = prefix.length + suffix.length;

    return {
      test: (name) =>
        name.length >= least &&
        (suffix === '' || name.endsWith(suffix)) &&
        (prefix === '' ? dot || name[0] !== '.' : name.startsWith(prefix)),
    };
  }
  const options = { dot, nocase, nobrace: true, nonegate: true, nocomment: true, noglobstar: true } as const;
  return new (minimatch().Minimatch)(segment, { ...options, platform: 'linux' }).set[0]?.[0] as Wildcard | string;
}
