import { relative, resolve, sep } from 'node:path';
import { exclusionsBelow, type SearchRoot, WHOLE_ROOT } from '../find/exclusions.js';
import { exclusionPattern } from '../find/segment.js';
import { forEachPath, type Target, type Where } from './locations.js';

/** The options of a command that has `-x`. */
export type Excluding = Where & { exclude?: string[]; ignoreCase?: boolean };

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
  const options = { ...flags.limit, nocase: flags.ignoreCase };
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
export function exclusionsOfWalk(target: Target, alone: boolean, flags: Excluding): string[] | undefined {
  if (!flags.exclude) return [];
  const shown = target.show(target.name);
  const isDir = target.info.isDir();
  const exposed = alone && isDir ? 0 : 1;
  const places = spellings(shown, target.archive ? [target.archive] : [], flags);
  const roots = places.map((place) => ({ ...place, shown, isDir, isOrigin: true, exposed }));
  const restated = restate(roots, flags.exclude.map(exclusionPattern), flags);
  return restated.includes(WHOLE_ROOT) ? undefined : restated;
}

/** Like `forEachPath`, but skips the paths that `-x` leaves out, and says what it leaves out below the others. */
export function forEachIncluded(
  paths: string[],
  flags: Excluding,
  enter: 'always' | 'archives',
  use: (target: Target, exclude: string[]) => Promise<void>,
): Promise<void> {
  return forEachPath(paths, flags, enter, async (target) => {
    const exclude = exclusionsOfWalk(target, paths.length <= 1, flags);
    if (exclude) await use(target, exclude);
  });
}
