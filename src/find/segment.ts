import { codedError } from '../fs/errors.js';
import { ErrBadPattern } from '../path/errors.js';
import { minimatch } from './libraries.js';

/** How a shell pattern is read. */
export interface PatternOptions {
  /** Let wildcards match a dot at the start of a name. */
  dot?: boolean;
  /** Ignore case. */
  nocase?: boolean;
  /** Compare names and patterns in Unicode's NFC, so that `é` finds the `e` with an accent that macOS may store. */
  normalize?: boolean;
  /** The most patterns that braces may expand to. The default is 10,000. */
  maxPatterns?: number;
}

/** A compiled wildcard for one element of a path. */
export interface Wildcard {
  test(name: string): boolean;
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

/** Compiles one element of a pattern. One that fits only the name that it spells gives that name. */
export function compileSegment(segment: string, options: PatternOptions): Wildcard | string {
  if (!options.normalize) return compileAsWritten(segment, options);
  const composed = compileAsWritten(segment.normalize(), options);
  if (typeof composed !== 'string') return { test: (name) => composed.test(name.normalize()) };
  return /^[ -~]*$/.test(composed) ? composed : { test: (name) => name.normalize() === composed };
}

function compileAsWritten(segment: string, { dot = false, nocase = false }: PatternOptions): Wildcard | string {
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
