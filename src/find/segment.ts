import type * as Minimatch from 'minimatch';
import { codedError } from '../fs/errors.js';
import { checkLimit, DEFAULT_LIMITS } from '../fs/limits.js';
import { ErrBadPattern } from '../path/errors.js';
import { compilePattern } from '../path/match.js';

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
  /** Set if it may backtrack without end on some name, so that it must run under `guarded`. */
  risky: boolean;
}

const MAX_PATTERN_LENGTH = 65_536;
const GUARD_MS = 500;

let library: typeof Minimatch | undefined;
/** Loaded on first use, to keep `import 'ebfs'` quick, and with `require`, because `findSync` cannot wait. */
function minimatch(): typeof Minimatch {
  library ??= process.getBuiltinModule('node:module').createRequire(import.meta.url)('minimatch') as typeof Minimatch;
  return library;
}

/** An `ErrBadPattern` that says more. */
export function badPattern(pattern: string, reason: string): Error {
  const shown = pattern.length > 80 ? `${pattern.slice(0, 80)}…` : pattern;
  return codedError('ERR_BAD_PATTERN', `pattern ${shown}: ${reason}`, ErrBadPattern);
}

/** Expands `{a,b}` and `{1..9}`. Escapes come through unchanged. */
export function expandBraces(pattern: string, options: PatternOptions): string[] {
  if (typeof pattern !== 'string') throw new TypeError('a pattern must be a string');
  if (pattern.length > MAX_PATTERN_LENGTH) throw badPattern(pattern, `longer than ${MAX_PATTERN_LENGTH} characters`);
  if (!pattern.includes('{')) return [pattern];
  const escapes: string[] = [];
  const masked = pattern.replace(/\\./gs, (pair) => `\0${escapes.push(pair) - 1}\0`);
  const braceExpandMax = (options.maxPatterns ?? DEFAULT_LIMITS.maxPatterns) + 1;
  const expanded = minimatch().braceExpand(masked, { braceExpandMax });
  checkLimit(options, 'maxPatterns', expanded.length);
  return expanded.map((one) => one.replace(/\0(\d+)\0/g, (whole, i) => escapes[i] ?? whole));
}

/** Compiles one element of a pattern. One without wildcards gives the name that it spells. */
export function compileSegment(segment: string, { dot = false, nocase = false }: PatternOptions): Wildcard | string {
  const bare = segment.replace(/\\./gs, '_');
  const extended = /\[|[@!+*?]\(/.test(bare);
  const hidesDots = !dot && /^[*?]/.test(segment);
  if (!extended && !nocase && !/[*?]/.test(bare)) return segment.replace(/\\(.)/gs, '$1');

  const stars = bare.replace(/\*+/g, '*').split('*').length - 1;
  if (!extended && stars > 1) {
    // A regular expression would try every way to share the name among the stars. Go's matcher needs one pass.
    const fold = (text: string): string => (nocase ? text.toLowerCase() : text);
    const fits = compilePattern(fold(bare.endsWith('\\') ? `${segment}\\` : segment));
    return { test: (name) => !(hidesDots && name[0] === '.') && fits(fold(name)), risky: false };
  }

  const options = { dot, nocase, nobrace: true, nonegate: true, nocomment: true, noglobstar: true } as const;
  const compiled = new (minimatch().Minimatch)(segment, { ...options, platform: 'linux' }).set[0]?.[0];
  if (!(compiled instanceof RegExp)) return typeof compiled === 'string' ? compiled : segment;
  const expression = byCodePoint(compiled);
  return {
    test: (name) => expression.test(name),
    risky: stars > 2 || /[+*!]\(/.test(bare) || bare.split('(').length > 4,
  };
}

/** Makes `?` and sets take a whole code point, as a shell's do. The `u` flag forbids needless escapes. */
function byCodePoint(expression: RegExp): RegExp {
  if (expression.unicode) return expression;
  const source = expression.source.replace(/\\(.)/gs, (pair, char: string) =>
    /[\w^$\\.*+?()[\]{}|/]/.test(char) ? pair : `\\u{${char.charCodeAt(0).toString(16)}}`,
  );
  try {
    return new RegExp(source, `${expression.flags}u`);
  } catch {
    return expression;
  }
}

let guard: { context: { task?: () => unknown }; script: import('node:vm').Script } | undefined;

/** Runs `task`, which tests `names` names, and stops it if it takes longer than any sound pattern could. */
export function guarded<T>(names: number, task: () => T): T {
  const vm = process.getBuiltinModule('node:vm');
  guard ??= { context: vm.createContext({}), script: new vm.Script('task()') };
  guard.context.task = task;
  try {
    return guard.script.runInContext(guard.context, { timeout: GUARD_MS + Math.ceil(names / 10) });
  } catch (error) {
    if ((error as { code?: string }).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    const message = `a pattern passed the limit of ${GUARD_MS} ms for one directory: use fewer repeats and stars`;
    throw codedError('ERR_BAD_PATTERN', message, ErrBadPattern);
  }
}
