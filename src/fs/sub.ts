import { compilePattern, escapePattern } from '../path/match.js';
import { defineFS, kindsOf, type Wrapped } from './internal/define.js';
import { passOnAll } from './internal/pass-on.js';
import { portOf } from './internal/port.js';
import { redirected } from './internal/redirect.js';
import { wait } from './internal/steps.js';
import { checkName, childPath } from './names.js';
import type { FS, SyncFS } from './types.js';

/** A file system with its own way to offer a subtree. */
export interface SubFS extends FS {
  /** Does no I/O, and gives a file system with the same kinds and operations as this one. */
  sub(dir: string): FS;
}

/**
 * Gives the tree below `dir` as a file system of its own, with the write methods that `fsys` has. It does not check
 * that `dir` exists. It is no sandbox, since links may still lead out: see `rootFS`.
 */
export function subFS<F extends FS | SyncFS>(fsys: F, dir: string): Wrapped<F> {
  checkName('sub', dir);
  const kinds = kindsOf(fsys);
  if (dir === '.') return fsys;
  if ('sub' in fsys && typeof fsys.sub === 'function') return fsys.sub(dir);

  const sub = defineFS<Wrapped<F>>(kinds, (sync) => {
    const port = portOf(fsys, sync);
    const operations = redirected(port, (_op, name) => wait(childPath(dir, name)), dir);
    const { glob } = port;
    if (!glob) return operations;
    return {
      ...operations,
      *glob(pattern) {
        compilePattern(pattern);
        if (pattern === '.') return ['.'];
        const found = yield* wait(glob(`${escapePattern(dir)}/${pattern}`));
        return found.map((name) => name.slice(dir.length + 1));
      },
    };
  });
  return passOnAll(sub, fsys, (name) => childPath(dir, name));
}
