/** From the paths of a process to the names of a file system. Its root is `/`, and also the working directory. */
import { ErrNotDir, ErrNotExist } from '../fs/errors.js';
import { identityOf } from '../fs/info.js';
import type { Port } from '../fs/internal/port.js';
import { resolveLinks } from '../fs/internal/resolve.js';
import { attempt, type Steps } from '../fs/internal/steps.js';
import { childPath } from '../fs/names.js';
import { statSteps } from '../fs/stat.js';
import { clean, dir } from '../path/slash.js';

const onWindows = process.platform === 'win32';

/** `path` with slashes. Windows drops `..` before it looks at links, and here it has no drives. */
export function slashed(path: string): string {
  return onWindows ? clean(path.replace(/^.:/, '').replaceAll('\\', '/')) : path;
}

/**
 * The name without links that `name` leads to. A link that is absolute, or climbs above the root, has one only if the
 * back end really takes it to a file inside, as memory does. On disk it leads out, and that is an `EACCES`.
 */
export function* realName(port: Port, name: string, follow = true): Steps<string> {
  if (!port.readLink) return name;
  try {
    return yield* resolveLinks(port, 'realpath', name, follow);
  } catch (error) {
    const inside = yield* attempt(() => resolveLinks(port, 'realpath', name, follow, 'restart'));
    if (inside === undefined) throw error;
    const identity = identityOf(yield* statSteps(port, name));
    if (identity && identity === identityOf(yield* attempt(() => statSteps(port, inside)))) return inside;
    throw error;
  }
}

function* requireDirectory(port: Port, name: string): Steps<void> {
  if (!(yield* statSteps(port, name)).isDir()) throw ErrNotDir;
}

/**
 * The name that `path` means, as a kernel reads it: `..` steps back from where a link leads, and what comes before
 * `.`, `..` or a final slash must be a directory, or a link to one.
 */
export function* nameOf(port: Port, path: string): Steps<string> {
  if (path === '') throw ErrNotExist;
  const elements = slashed(path).split('/');
  let name = '.';
  for (const element of elements) {
    if (element === '..') {
      yield* requireDirectory(port, name);
      name = dir(yield* realName(port, name));
    } else if (element !== '') name = childPath(name, element);
  }
  const last = elements.at(-1);
  if (name === '.' || (last !== '' && last !== '.')) return name;
  yield* requireDirectory(port, name);
  return (yield* attempt(() => realName(port, name))) ?? name;
}
