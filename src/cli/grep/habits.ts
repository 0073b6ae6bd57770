/** Where a command line that is right for GNU grep means something else to ours: `-C`, `-a`, `-x` and a pipe. */
import { hostFS } from '../../backends/disk.js';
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

/** `-xF`, `-xv` and their like, in which the flags behind the `x` became its value. */
const X_AMONG_FLAGS = /^-[A-Za-z]*x[EFHLRchilnoqrvw]{1,3}$/;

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

/** `grep -x PATTERN FILE` is a sound search for the name of FILE, and so gets only a note. */
export async function noteLikelyLineMatch(pattern: string, flags: GrepFlags, typed: string[]): Promise<void> {
  if (!flags.exclude) return;
  const tookFlags = flags.exclude.some((it) => /^-[A-Za-z]+$/.test(it)) || typed.some((arg) => X_AMONG_FLAGS.test(arg));
  const isFile =
    !flags.regexp && (pattern === '-' || (await hostFS.stat(pattern).catch(() => undefined))?.isDir() === false);
  if (tookFlags || isFile) warn(`searching for ${pattern}, and leaving out ${flags.exclude.join(', ')}. ${ADVICE.x}`);
}

export async function noteUnreadInput(): Promise<void> {
  const input = await hostFS.stat('/dev/stdin').catch(() => undefined);
  if (!input || input.mode & ModeCharDevice) return;
  warn('searching the working directory. To search the standard input, add - as the path');
}
