/** Where a command line that is right for GNU grep means something else to ours: `-C`, `-a`, `-x` and a pipe. */
import { hostFS } from '../../backends/disk/fs.js';
import { codedError, isMissing } from '../../fs/errors.js';
import { ModeCharDevice } from '../../fs/mode.js';
import { locate } from '../../locations/open.js';
import { exists } from '../../locations/paths.js';
import { schemeOf } from '../../locations/table.js';
import { withoutDash } from '../locations.js';
import { warn } from '../output.js';
import type { GrepFlags } from './flags.js';

const TO_SEARCH_BINARY = 'To search binary files as text, use --text';
export const ADVICE = {
  x: '-x (--exclude) takes the names to leave out. To match whole lines, use --line-regexp',
  a: `-a (--archive) takes an archive. ${TO_SEARCH_BINARY}`,
};

/** The flags that an `-x` took for its value, as in `-xF` and `-x -e`. */
function flagsBehindX(arg: string, next = ''): string | undefined {
  if (/^-[A-Za-z]*x$/.test(arg)) return /^-[A-Za-z]+$/.exec(next)?.[0];
  return /^-[A-Za-z]*x([EFHcilnqv]{1,2})$/.exec(arg)?.[1];
}

async function isLocation(text: string): Promise<boolean> {
  if (schemeOf(withoutDash(text))) return true;
  return locate(text, { enter: 'never' }).then(
    ({ fsys }) => fsys.close().then(() => true),
    (error) => !isMissing(error),
  );
}

/** Sorts the `values` of `-C` and `--directory` into a location and a number of lines. `typed` is the command line. */
export async function directoryAndContext(values: string[], typed: string[]): Promise<GrepFlags> {
  const isLong = (value: string): boolean =>
    typed.some((arg, i) => arg === `--directory=${value}` || (arg === '--directory' && typed[i + 1] === value));
  const flags: GrepFlags = { directory: undefined };
  for (const value of values) {
    if (/^\d{1,15}$/.test(value) && !isLong(value) && !(await exists(value))) flags.context = Number(value);
    else flags.directory = value;
  }
  return flags;
}

/** Refuses an `-a` that has swallowed the pattern or other flags, and a command line that is left without a pattern. */
export async function checkPattern(patterns: string[], { archive, exclude }: GrepFlags): Promise<void> {
  if (archive !== undefined && !(await isLocation(archive))) {
    throw codedError('ENOENT', `-a names the archive ${archive}, which does not exist. ${TO_SEARCH_BINARY}`);
  }
  if (patterns.length > 0) return;
  const advice = exclude ? ADVICE.x : archive === undefined ? 'See ebfs grep --help' : ADVICE.a;
  throw codedError('EINVAL', `a pattern is missing. ${advice}`);
}

/** Refuses an `-x` that has swallowed other flags. `-x PATTERN FILE` is a sound search for the name of FILE, and gets a note. */
export async function checkExclusions(pattern: string, { exclude, regexp }: GrepFlags, typed: string[]): Promise<void> {
  if (!exclude) return;
  const flags = typed.flatMap((arg, i) => flagsBehindX(arg, typed[i + 1]) ?? []);
  const taken = flags.find((it) => exclude.includes(it));
  if (taken && !(await exists(taken))) {
    throw codedError('EINVAL', `${ADVICE.x}. To leave out ${taken}, write --exclude=${taken}`);
  }
  const info = regexp ? undefined : await hostFS.stat(withoutDash(pattern)).catch(() => undefined);
  if (info && !info.isDir()) warn(`searching for ${pattern}, and leaving out ${exclude.join(', ')}. ${ADVICE.x}`);
}

export async function noteUnreadInput(): Promise<void> {
  const input = await hostFS.stat('/dev/stdin').catch(() => undefined);
  if (!input || input.mode & ModeCharDevice) return;
  warn('searching the working directory. To search the standard input, add - as the path');
}
