import { ErrBadPattern } from './errors.js';

/** One code point out of a set. `ranges` holds pairs of inclusive bounds. */
interface CharClass {
  negated: boolean;
  ranges: number[];
}

const ANY = Symbol('?');
type Atom = string | CharClass | typeof ANY;

const widthOf = (codePoint: number): number => (codePoint > 0xffff ? 2 : 1);

/** Cuts a pattern at its stars. Every run but the first follows one. */
function parse(pattern: string, escapes: boolean): Atom[][] {
  let run: Atom[] = [];
  const runs = [run];
  let at = 0;

  const literal = (): number => {
    if (escapes && pattern[at] === '\\') at++;
    const codePoint = pattern.codePointAt(at);
    if (codePoint === undefined) throw ErrBadPattern;
    at += widthOf(codePoint);
    return codePoint;
  };
  const bound = (): number => {
    if (pattern[at] === '-' || pattern[at] === ']') throw ErrBadPattern;
    return literal();
  };
  const accept = (char: string): boolean => {
    if (pattern[at] !== char) return false;
    at++;
    return true;
  };
  const charClass = (): CharClass => {
    const negated = accept('^');
    const ranges: number[] = [];
    do {
      const low = bound();
      ranges.push(low, accept('-') ? bound() : low);
    } while (!accept(']'));
    return { negated, ranges };
  };

  while (at < pattern.length) {
    if (accept('*')) {
      if (run.length === 0 && runs.length > 1) continue;
      run = [];
      runs.push(run);
    } else if (accept('?')) run.push(ANY);
    else if (accept('[')) run.push(charClass());
    else {
      const before = typeof run.at(-1) === 'string' ? (run.pop() as string) : '';
      run.push(before + String.fromCodePoint(literal()));
    }
  }
  return runs;
}

function contains({ negated, ranges }: CharClass, codePoint: number): boolean {
  for (let i = 0; i < ranges.length; i += 2) {
    if ((ranges[i] as number) <= codePoint && codePoint <= (ranges[i + 1] as number)) return !negated;
  }
  return negated;
}

/** Where `run` ends when it is laid over `name` at `start`, or -1 if it does not fit there. */
function endOfRun(run: Atom[], name: string, start: number, separator: string): number {
  let at = start;
  for (const atom of run) {
    if (typeof atom === 'string') {
      if (!name.startsWith(atom, at)) return -1;
      at += atom.length;
      continue;
    }
    const codePoint = name.codePointAt(at);
    if (codePoint === undefined) return -1;
    if (atom === ANY ? name[at] === separator : !contains(atom, codePoint)) return -1;
    at += widthOf(codePoint);
  }
  return at;
}

/**
 * Compiles a pattern in Go's syntax. A backslash escapes, unless it is the separator.
 * Each run takes the first place that fits and never gives it back, so the time is at most pattern × name.
 */
export function compilePattern(pattern: string, separator = '/'): (name: string) => boolean {
  const [first = [], ...starred] = parse(pattern, separator !== '\\');
  const last = starred.at(-1);
  return (name) => {
    let at = endOfRun(first, name, 0, separator);
    if (at < 0) return false;
    for (const run of starred) {
      if (run.length === 0) return !name.includes(separator, at);
      let end = endOfRun(run, name, at, separator);
      while (end < 0 || (run === last && end < name.length)) {
        if (at >= name.length || name[at] === separator) return false;
        at += widthOf(name.codePointAt(at) as number);
        end = endOfRun(run, name, at, separator);
      }
      at = end;
    }
    return at === name.length;
  };
}

/**
 * Tells whether all of `name` fits `pattern`. `*` is any text and `?` any code point, slashes apart;
 * `[a-z]` and `[^a-z]` are sets; a backslash escapes. A malformed pattern throws `ErrBadPattern`, whatever the name.
 */
export function match(pattern: string, name: string): boolean {
  return compilePattern(pattern)(name);
}

/** Returns the pattern that matches `text` and nothing else, for `match`, `glob` and `find` alike. */
export function escapePattern(text: string): string {
  return text.replace(/[\\*?[\]{}()!]/g, '\\$&');
}
