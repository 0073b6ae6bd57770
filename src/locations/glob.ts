/** Patterns whose fixed start may lead anywhere: up the tree, into an archive, or to `mem:`. */
import { expandBraces } from '../find/braces.js';
import { type FindOptions, find } from '../find/find.js';
import { codeOf, isMissing } from '../fs/errors.js';
import { glob } from '../fs/glob.js';
import type { FS } from '../fs/types.js';
import { exists, isRooted, joined } from './paths.js';
import { kindNamed, NOT_AN_ARCHIVE, schemeOf } from './table.js';

/** How patterns are read. */
export interface PatternOptions extends FindOptions {
  /** Use the syntax of Go's `fs.Glob`. */
  go?: boolean;
  /** Where relative patterns start. */
  directory?: string;
}

/** A pattern, cut into the location that it starts in (as typed, with its slash) and the rest. */
type Rooted = [base: string, pattern: string];

const SPECIAL = { shell: /[*?[{]|[@!+]\(/, go: /[*?[]/, wildcards: /[*?]/ };
const NOT_ASCII = /[^\0-\x7f]/;
/** A name outside ASCII may be stored in another form than it was typed in, and so must be searched for. */
const SPECIAL_OR_NOT_ASCII = new RegExp(`${SPECIAL.shell.source}|${NOT_ASCII.source}`);
const BRACES_THAT_LEAVE = /\{.*(?<=[{,/])\.\.[,/}]|^\{(?:.*,)?\//s;

/** Tells whether braces hide the way into an archive, or out of the working directory. */
function hidesBase(pattern: string): boolean {
  const names = /\{(.*)\//s.exec(pattern)?.[1]?.split(/[,/}]/) ?? [];
  return BRACES_THAT_LEAVE.test(pattern) || names.some(kindNamed);
}

function cutBase(pattern: string, special: RegExp): Rooted {
  const segments = pattern.replace(/\/+$/, '').split('/');
  const first = segments.findIndex((segment) => special.test(segment.replace(/\\./gs, '')));
  const literal = segments.slice(0, first < 0 && segments.at(-1) === '..' ? undefined : first);
  const base = literal.map((segment) => `${segment}/`).join('');
  return [base.replace(/\\(.)/gs, '$1'), pattern.slice(base.length) || '.'];
}

/** Every way in which `pattern` may be meant. */
export async function rootedPatterns(pattern: string, options: PatternOptions): Promise<Rooted[]> {
  const { go, nocase, normalize, directory } = options;
  const rooted: Rooted[] = [];
  for (const form of !go && hidesBase(pattern) ? expandBraces(pattern, options) : [pattern]) {
    rooted.push(cutBase(form, go ? SPECIAL.go : SPECIAL.shell));
    // Without regard to case, other directories than the one that was typed may match too.
    if (nocase && !isRooted(form)) rooted.push(cutBase(form, /[^.]/));
    if (normalize && NOT_ASCII.test(form)) rooted.push(cutBase(form, SPECIAL_OR_NOT_ASCII));
    // A directory such as `Photos [2]` may be meant as the plain name that it is.
    const [plain, rest] = cutBase(form, SPECIAL.wildcards);
    const looksSpecial = !go && SPECIAL.shell.test(plain);
    if (looksSpecial && (await exists(directory ? joined(directory, plain) : plain))) rooted.push([plain, rest]);
  }
  return rooted;
}

/** Tells whether the failure to open `base` only means that nothing matches. An archive or `mem:` must be there. */
export function meansNoMatch(base: string, error: unknown): boolean {
  const isAbsent = isMissing(error) || codeOf(error) === NOT_AN_ARCHIVE;
  return isAbsent && !schemeOf(base) && !kindNamed(base.replace(/\/$/, ''));
}

/** The matches in `fsys`, which `base` was opened as, each with its path as that would be typed. */
export async function matchesBelow(
  fsys: FS,
  base: string,
  patterns: string[],
  options: PatternOptions,
): Promise<{ name: string; path: string }[]> {
  const names = options.go
    ? (await Promise.all(patterns.map((pattern) => glob(fsys, pattern)))).flat()
    : await find(fsys, patterns, options);
  const root = base.replace(/(?<=.)\/$/, '') || '.';
  return names.map((name) => ({ name, path: name === '.' ? root : (base && joined(base, name)) || name }));
}
