import { expandBraces } from './braces.js';
import { badPattern, compileSegment, type PatternOptions } from './segment.js';

/** Where a search starts, seen from where its exclusions were written. Paths have slashes. */
export interface SearchRoot {
  /** Its path as it is printed. */
  shown: string;
  absolute: string;
  isDir: boolean;
  /** The absolute directories in which a relative exclusion may start. */
  origins: readonly string[];
  /** Let a relative exclusion start in the root too. */
  isOrigin: boolean;
  /** How many of the last elements of its path an exclusion that begins with `*` may leave out. */
  exposed: number;
}

/** What `exclusionsBelow` gives for an exclusion that leaves out the root itself. */
export const WHOLE_ROOT = '.';

const ABSOLUTE = process.platform === 'win32' ? /^(?:[a-z]:)?\//i : /^\//;

const elementsOf = (path: string): string[] => path.split('/').filter((name) => name !== '' && name !== '.');

/** An exclusion without braces, in its simplest form. */
interface Exclusion {
  /** How many `..` it begins with. */
  climbs: number;
  segments: string[];
  dirsOnly: boolean;
}

function parse(pattern: string): Exclusion {
  const segments: string[] = [];
  let climbs = 0;
  for (const segment of elementsOf(pattern)) {
    if (segment !== '..') segments.push(segment);
    else if (segments.length === 0) climbs++;
    else if (segments.pop() === '**') throw badPattern(pattern, '.. cannot follow **');
  }
  // As in `find`, leaving out `a/**` leaves out `a`.
  if (segments.length > 0 && !segments.some((segment) => segment !== '**')) segments.push('*');
  while (segments.at(-1) === '**') segments.pop();
  return { climbs, segments, dirsOnly: pattern.endsWith('/') };
}

function fits(segment: string, name: string, options: PatternOptions): boolean {
  // A directory such as `Photos [2]` may be meant as the plain name that it is.
  if (segment === name) return true;
  const compiled = compileSegment(segment, { ...options, dot: true });
  return typeof compiled === 'string' ? compiled === name : compiled.test(name);
}

/** What may remain of `segments` once `name` has been matched. */
function advance(segments: string[], name: string, options: PatternOptions): string[][] {
  const [first, ...rest] = segments;
  if (first === undefined) return [];
  if (first === '**') return [segments, ...advance(rest, name, options)];
  return fits(first, name, options) ? [rest] : [];
}

/** Restates an exclusion for the root, which it reaches by way of `names`. */
function restate(exclusion: Exclusion, names: string[], root: SearchRoot, options: PatternOptions): string[] {
  const { segments, dirsOnly, climbs } = exclusion;
  const spared = climbs === 0 && segments[0]?.startsWith('*') ? names.length - root.exposed : 0;
  if (segments.length === 0) return [WHOLE_ROOT];
  let remainders = [segments];
  for (const [i, name] of names.entries()) {
    const next = remainders.flatMap((remainder) => advance(remainder, name, options));
    const isDir = root.isDir || i < names.length - 1;
    if (i >= spared && (isDir || !dirsOnly) && next.some(({ length }) => length === 0)) return [WHOLE_ROOT];
    // Remainders of the same length are the same.
    remainders = [...new Map(next.map((remainder) => [remainder.length, remainder])).values()];
  }
  return remainders.filter(({ length }) => length > 0).map((rest) => `./${rest.join('/')}${dirsOnly ? '/' : ''}`);
}

/** Restates an exclusion that starts in `origin`. The root may lie below that directory, above it or beside it. */
function restateFrom(origin: string, exclusion: Exclusion, root: SearchRoot, options: PatternOptions): string[] {
  const all = elementsOf(origin);
  const start = all.slice(0, Math.max(all.length - exclusion.climbs, 0));
  const names = elementsOf(root.absolute);
  if (start.some((name, i) => i < names.length && name !== names[i])) return [];
  const descent = start.slice(names.length).map((name) => name.replace(/[\\*?[\]{}()]/g, '\\$&'));
  const segments = [...descent, ...exclusion.segments];
  return restate({ ...exclusion, segments }, names.slice(start.length), root, options);
}

/**
 * Restates exclusions, which may be absolute or lead through `..`, as patterns for the paths below `root`.
 * Each begins with `./`, or is `WHOLE_ROOT`.
 */
export function exclusionsBelow(root: SearchRoot, patterns: readonly string[], options: PatternOptions): string[] {
  const shown = elementsOf(root.shown).filter((name) => name !== '..');
  const expanded = patterns.flatMap((pattern) => expandBraces(pattern, options)).filter((pattern) => pattern !== '');
  return expanded.flatMap((pattern) => {
    const exclusion = parse(pattern);
    const [first = ''] = exclusion.segments;
    if (ABSOLUTE.test(pattern)) return restateFrom('/', exclusion, root, options);
    // `*/gen` fits from anywhere, and from above the root it would take a level more than was meant.
    const isForRoot = root.isOrigin && exclusion.climbs === 0 && /^[*?]+$/.test(first) && first !== '**';
    const found = (isForRoot ? [] : root.origins).flatMap((origin) => restateFrom(origin, exclusion, root, options));
    if (exclusion.climbs > 0) return found;
    if (root.isOrigin) found.push(...restate(exclusion, [], root, options));
    if (first === '**') found.push(...restate(exclusion, shown, root, options));
    return found;
  });
}
