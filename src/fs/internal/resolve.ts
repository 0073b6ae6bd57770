import { codedError, ErrLoop, ErrNotDir, ErrNotExist, PathError } from '../errors.js';
import { isDir, ModeSymlink } from '../mode.js';
import { lstatIfPresent, readLinkSteps } from '../read-link.js';
import type { Port } from './port.js';
import type { Steps } from './steps.js';

/** As many links as Linux follows in one path. */
export const MAX_LINKS = 40;

const ErrEscapes = codedError('EACCES', 'path leads outside the root');

/**
 * Gives the name without links that `name` leads to. The last element need not exist, and stays as it is
 * unless `follow` is set. A link that is absolute or climbs above the root is refused, or with `'restart'` goes on
 * from the root, as after `chroot`.
 */
export function* resolveLinks(
  port: Port,
  op: string,
  name: string,
  follow: boolean,
  atRoot: 'refuse' | 'restart' = 'refuse',
): Steps<string> {
  const done: string[] = [];
  const todo = name.split('/').reverse();
  let links = 0;
  for (let element = todo.pop(); element !== undefined; element = todo.pop()) {
    if (element === '' || element === '.') continue;
    if (element === '..') {
      if (done.pop() === undefined && atRoot === 'refuse') throw new PathError(op, name, ErrEscapes);
      continue;
    }
    done.push(element);
    if (todo.length === 0 && !follow) break;
    const here = done.join('/');
    const info = yield* lstatIfPresent(port, here);
    if (info && info.mode & ModeSymlink) {
      if (++links > MAX_LINKS) throw new PathError(op, name, ErrLoop);
      const target = yield* readLinkSteps(port, here);
      if (target.startsWith('/') || (globalThis.process?.platform === 'win32' && target.includes(':'))) {
        if (atRoot === 'refuse') throw new PathError(op, name, ErrEscapes);
        done.length = 0;
      }
      done.pop();
      todo.push(...target.split('/').reverse());
    } else if (todo.length > 0 && !(info && isDir(info.mode))) {
      throw new PathError(op, name, info ? ErrNotDir : ErrNotExist);
    }
  }
  return done.join('/') || '.';
}
