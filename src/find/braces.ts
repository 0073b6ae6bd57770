import { checkLimit, DEFAULT_LIMITS } from '../fs/limits.js';
import { minimatch } from './libraries.js';
import { badPattern, type PatternOptions } from './segment.js';

const MAX_PATTERN_LENGTH = 65_536;
/** The brace library stops, without a word, before the result that would take it past this many characters. */
const MAX_EXPANDED_LENGTH = 4_000_000;
/** It also leaves braces as they are once they nest too deeply or cost too much. A shorter pattern cannot do either. */
const SURELY_EXPANDED_LENGTH = 1000;
/** What the library must not see: it drops the backslash of an escape, and overlooks braces around a line break. */
const MASKED = /\\.|[\n\r\u2028\u2029]/gs;

/** Tells whether the library may have given up on `pattern`. No one result is longer than the pattern. */
function isUnfinished(pattern: string, expanded: string[]): boolean {
  const length = expanded.reduce((sum, one) => sum + one.length, 0);
  if (length + pattern.length > MAX_EXPANDED_LENGTH) return true;
  if (pattern.length <= SURELY_EXPANDED_LENGTH) return false;
  return expanded.some((one) => /\{[^{}]*(?:,|\.\.)[^{}]*\}/.test(one.replace(/\$\{/g, '')));
}

/** Expands `{a,b}` and `{1..9}`, in whole or not at all. Escapes come through unchanged. */
export function expandBraces(pattern: string, options: PatternOptions): string[] {
  if (typeof pattern !== 'string') throw new TypeError('a pattern must be a string');
  if (pattern.length > MAX_PATTERN_LENGTH) throw badPattern(pattern, `longer than ${MAX_PATTERN_LENGTH} characters`);
  if (!pattern.includes('{')) return [pattern];
  const originals: string[] = [];
  const masked = pattern.replace(MASKED, (original) => `\0${originals.push(original) - 1}\0`);
  const braceExpandMax = (options.maxPatterns ?? DEFAULT_LIMITS.maxPatterns) + 1;
  const expanded = minimatch().braceExpand(masked, { braceExpandMax });
  checkLimit(options, 'maxPatterns', expanded.length);
  if (isUnfinished(masked, expanded)) {
    throw badPattern(pattern, 'its braces are too large to expand in whole. Split it into several patterns');
  }
  return expanded.map((one) => one.replace(/\0(\d+)\0/g, (whole, i) => originals[i] ?? whole));
}
