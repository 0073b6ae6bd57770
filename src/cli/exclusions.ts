import { relative, resolve, sep } from 'node:path';
import { exclusionsBelow, type SearchRoot, WHOLE_ROOT } from '../find/exclusions.js';
import { exclusionPattern, type PatternOptions } from '../find/segment.js';
import { codedError } from '../fs/errors.js';
import { type Command, Option } from './commander.js';
import { forEachPath, type Target, type Where } from './locations.js';
import { warn } from './output.js';
import { texts } from './values.js';

/** The options of a command that has `-x`. */
export type Excluding = Where & { exclude?: string[]; gitignore?: boolean; ignoreCase?: boolean; normalize?: boolean };

export function addExclusionOptions(command: Command): Command {
  const gitignore = new Option('--gitignore', 'leave out .git, and what .gitignore files ignore');
  return command
    .option('-x, --exclude <pattern>', 'leave out these names or paths, and all below them', texts)
    .addOption(gitignore.conflicts(['decode', 'redact', 'go']))
    .option('--normalize', 'let patterns for names fit composed and decomposed accents alike (NFC, NFD)');
}

/** How the patterns for names are read. */
export function patternOptionsOf({ limit, ignoreCase, normalize }: Excluding): PatternOptions {
  return { ...limit, nocase: ignoreCase, normalize };
}

const slashed = (path: string): string => path.replaceAll(sep, '/');

/** The working directory, and its name in the shell if that leads through a link: `$PWD/gen` is spelled so. */
function workingDirectories(): string[] {
  const cwd = process.cwd();
  const { PWD = cwd } = process.env;
  try {
    return PWD !== cwd && process.getBuiltinModule('node:fs').realpathSync(PWD) === cwd ? [cwd, PWD] : [cwd];
  } catch {
    return [cwd];
  }
}

/** The ways to spell the root `shown`, and the directories from which paths were typed: here, or in `archives`. */
function spellings(shown: string, archives: string[], where: Where): Pick<SearchRoot, 'absolute' | 'origins'>[] {
  return workingDirectories().map((cwd) => {
    const here = resolve(cwd, where.directory ?? '.');
    const origins = [here, ...archives.map((archive) => resolve(cwd, archive))];
    return { absolute: slashed(resolve(here, shown)), origins: origins.map(slashed) };
  });
}

function restate(roots: SearchRoot[], patterns: string[], flags: Excluding): string[] {
  const options = patternOptionsOf(flags);
  return [...new Set(roots.flatMap((root) => exclusionsBelow(root, patterns, options)))];
}

/** How many elements of `path` lie off the way to `dir`. */
function stepsDown(dir: string, path: string): number {
  const names = relative(dir, path).split(sep);
  return names.filter((name) => name !== '..' && name !== '').length;
}

/**
 * The exclusions of `ebfs glob`, restated for the directory `base`. `archives` are those that were put in front of
 * a pattern. The working directory and those above it are not left out for their names.
 */
export function exclusionsOfGlob(base: string, archives: string[], patterns: string[], flags: Excluding): string[] {
  if (patterns.length === 0) return [];
  const places = spellings(base, archives, flags);
  const exposed = Math.min(
    ...places.flatMap(({ absolute, origins }) => origins.map((dir) => stepsDown(dir, absolute))),
  );
  const roots = places.map((place) => ({ ...place, shown: base, isDir: true, isOrigin: false, exposed }));
  return restate(roots, patterns, flags);
}

/**
 * The `-x` of a walk, restated for `select`, or `undefined` if it leaves out the target itself. A directory that is
 * walked `alone` is not left out for its name, so that `walk node_modules -x node_modules` skips only the inner ones.
 */
function exclusionsOfWalk(target: Target, alone: boolean, flags: Excluding): string[] | undefined {
  if (!flags.exclude?.length) return [];
  const shown = target.show(target.name);
  const isDir = target.info.isDir();
  const exposed = alone && isDir ? 0 : 1;
  const places = spellings(shown, target.archive ? [target.archive] : [], flags);
  const roots = places.map((place) => ({ ...place, shown, isDir, isOrigin: true, exposed }));
  const restated = restate(roots, flags.exclude.map(exclusionPattern), flags);
  return restated.includes(WHOLE_ROOT) ? undefined : restated;
}

/** `target` as `--gitignore` lets it be seen, or `undefined` if that leaves out the target itself. */
export async function unignored(target: Target, flags: Excluding): Promise<Target | undefined> {
  if (!flags.gitignore) return target;
  const { withoutIgnored } = await import('../locations/git.js');
  const fsys = await withoutIgnored(target, flags.directory ?? '.');
  return fsys && { ...target, fsys };
}

/** What is left of a path: its target, and how `select` is to leave out the rest. */
export interface Included {
  target: Target;
  exclusions: PatternOptions & { exclude: string[] };
}

/** Gives `undefined` if `-x` or `--gitignore` leaves out all of `whole`. */
export async function included(whole: Target, alone: boolean, flags: Excluding): Promise<Included | undefined> {
  const exclude = exclusionsOfWalk(whole, alone, flags);
  if (!exclude) return undefined;
  const target = await unignored(whole, flags);
  return target && { target, exclusions: { ...patternOptionsOf(flags), exclude } };
}

/** Like `forEachPath`, but skips the paths that are left out, and says what is left out below the others. */
export function forEachIncluded(
  paths: string[],
  flags: Excluding,
  enter: 'always' | 'archives',
  use: (included: Included) => Promise<void>,
): Promise<void> {
  return forEachPath(paths, flags, enter, async (target) => {
    const left = await included(target, paths.length <= 1, flags);
    if (left) await use(left);
    else if (flags.gitignore && paths.length <= 1) warn(allLeftOut(target.show(target.name), flags).message);
  });
}

/** Says why nothing is left of `path`. To a command that writes, that is an error. */
export function allLeftOut(path: string, { exclude, gitignore }: Excluding): Error {
  const causes = [...(exclude?.length ? ['-x'] : []), ...(gitignore ? ['--gitignore'] : [])];
  return codedError('EINVAL', `${causes.join(' or ')} leaves out all of ${path}`);
}
