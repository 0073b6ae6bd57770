import { compilePattern, escapePattern } from '../path/match.js';
import { validPath } from '../path/valid.js';
import { withReadBatch } from './batch/read-batch.js';
import { defineFS, kindsOf, type Wrapped } from './internal/define.js';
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
  const readBatch = kinds.includes(false) ? portOf(fsys, false).readBatch : undefined;
  if (!readBatch) return sub;
  withReadBatch(sub as unknown as FS, async (steps) => {
    if (!steps.every(({ name }) => validPath(name))) return [];
    const results = await readBatch(steps.map((step) => ({ ...step, name: childPath(dir, step.name) })));
    // A step that failed is done again, so that its error has the caller's name. The root's `lstat` follows a link.
    return results.map((result, i) => (result?.error || steps[i]?.name === '.' ? undefined : result));
  });
  return sub;
}
