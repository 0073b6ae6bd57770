/** What git makes of a location. */
import { dirname, join, relative, resolve, sep } from 'node:path';
import { dirFS } from '../backends/disk/fs.js';
import { evalSymlinks } from '../filepath/eval-symlinks.js';
import { unignoredFS } from '../find/gitignore.js';
import type { ClosableFS, FS } from '../fs/types.js';
import { validPath } from '../path/valid.js';
import type { Located } from './open.js';
import { exists } from './paths.js';

const NOT_IGNORED = 1;

/** The top of the work tree that the absolute `dir` lies in. */
async function workTreeOf(dir: string): Promise<string | undefined> {
  if (await exists(join(dir, '.git'))) return dir;
  return dirname(dir) === dir ? undefined : workTreeOf(dirname(dir));
}

/** The tree whose ignore files count for `path` on disk: its work tree, or else `origin` if it lies below that. */
async function treeAround(path: string, origin: string): Promise<{ outer: FS; path: string }> {
  const real = (it: string): Promise<string> => evalSymlinks(resolve(it));
  const dir = await real(path);
  const top = (await workTreeOf(dir)) ?? (await real(origin).catch(() => dir));
  const inside = relative(top, dir).replaceAll(sep, '/') || '.';
  return validPath(inside) ? { outer: dirFS(top), path: inside } : { outer: dirFS(dir), path: '.' };
}

/**
 * The file system of `located` without what git ignores, or `undefined` if git ignores `located` itself. Inside an
 * archive only the archive's own ignore files count. `origin` is the directory that paths are typed from.
 */
export async function withoutIgnored(located: Located, origin: string): Promise<ClosableFS | undefined> {
  const { fsys, name, info, place = { outer: fsys, path: '.' } } = located;
  const around = place.outer ? { outer: place.outer, path: place.path } : await treeAround(place.path, origin);
  return unignoredFS(fsys, { name, isDir: info.isDir() }, around);
}

/** The warning for captures at `location`, if git would offer to commit `sample`, which is one of their files. */
export async function commitWarning(location: string, sample: string): Promise<string | undefined> {
  const path = resolve(sample);
  let cwd = dirname(path);
  while (!(await exists(cwd))) cwd = dirname(cwd);
  if (!(await workTreeOf(cwd))) return undefined;
  // A repository's settings could name a program as its monitor.
  const args = ['-c', 'core.fsmonitor=', 'check-ignore', '-q', '--', `./${path.slice(cwd.length + 1)}`];
  const { execFile } = await import('node:child_process');
  const code = await new Promise((done) => execFile('git', args, { cwd, timeout: 5000 }, (error) => done(error?.code)));
  if (code !== NOT_IGNORED) return undefined;
  return `${location} lies in a git work tree and is not ignored, but captures hold secrets. Add it to .gitignore, and commit a copy from ebfs cp --redact`;
}
