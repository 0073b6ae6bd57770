import type * as NodeFs from 'node:fs';
import { ErrIsDir, ErrLoop, ErrNotDir, ErrNotExist } from '../../fs/errors.js';
import { MAX_LINKS } from '../../fs/internal/resolve.js';
import { join } from '../../path/slash.js';

type Fs = typeof NodeFs;

/** `X_OK`, which for a directory is the right to look names up. */
const SEARCH = 1;

/** What to do with a link at the end of a path: leave it, follow it, or follow it to a file that may be new. */
export type LastLink = 'keep' | 'follow' | 'create';

/** Tells, with one call, whether `path` exists and has no link on its way. Nearly all paths are like that. */
function isReal(fs: Fs, path: string): boolean {
  try {
    return fs.realpathSync(path) === path;
  } catch {
    return false;
  }
}

/** Walks `path` an element at a time, as Linux does. Only the last element may be missing. */
function walk(fs: Fs, path: string, last: LastLink): string {
  const todo = path.split('/').reverse();
  let here = path.startsWith('/') ? '/' : fs.realpathSync('.');
  let links = 0;
  for (let element = todo.pop(); element !== undefined; element = todo.pop()) {
    if (element === '') continue;
    if (element === '.' || element === '..') {
      fs.accessSync(here, SEARCH);
      here = join(here, element);
      continue;
    }
    if (last === 'create' && todo.length > 0 && todo.every((rest) => rest === '')) throw ErrIsDir;
    const next = join(here, element);
    const stats = fs.lstatSync(next, { throwIfNoEntry: false });
    if (stats?.isSymbolicLink() && (todo.length > 0 || last !== 'keep')) {
      if (++links > MAX_LINKS) throw ErrLoop;
      const target = fs.readlinkSync(next);
      if (target.startsWith('/')) here = '/';
      todo.push(...target.split('/').reverse());
      continue;
    }
    if (todo.length > 0 && !stats?.isDirectory()) throw stats ? ErrNotDir : ErrNotExist;
    here = next;
  }
  return here;
}

/**
 * Gives the path without links that `path` means on a disk. memfs cannot be left to follow links: it drops `l/..` from
 * a target before it looks at `l`, ignores a final slash, and follows no link in the parent of a new name.
 */
export function realPath(fs: Fs, path: string, last: LastLink): string {
  return isReal(fs, path) ? path : walk(fs, path, last);
}
