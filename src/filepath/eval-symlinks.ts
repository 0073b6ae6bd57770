import { hostPort } from '../backends/disk/fs.js';
import { ErrLoop, ErrNotDir, PathError } from '../fs/errors.js';
import { runAsync, runSync, type Steps } from '../fs/internal/steps.js';
import { ModeSymlink } from '../fs/mode.js';
import { lstatSteps, readLinkSteps } from '../fs/read-link.js';
import { host, isSeparator } from './host.js';

const MAX_LINKS = 255;

/** Cuts a path into its volume and root, if any, and its elements with the first one last. */
function takeApart(path: string): { root: string; elements: string[] } {
  const volume = host.volumeName(path);
  const root = isSeparator(path[volume.length]) ? volume + host.Separator : volume;
  return { root, elements: host.toSlash(path.slice(root.length)).split('/').reverse() };
}

function* evalSteps(sync: boolean, path: string): Steps<string> {
  const port = hostPort(sync);
  let { root, elements: todo } = takeApart(path);
  let done: string[] = [];
  let links = 0;
  for (let element = todo.pop(); element !== undefined; element = todo.pop()) {
    if (element === '' || element === '.') continue;
    if (element === '..' && done.length > 0 && done.at(-1) !== '..') {
      done.pop();
      continue;
    }
    done.push(element);
    if (element === '..') continue;
    const here = root + done.join(host.Separator);
    const info = yield* lstatSteps(port, here);
    if ((info.mode & ModeSymlink) === 0) {
      if (todo.length > 0 && !info.isDir()) throw new PathError('evalSymlinks', path, ErrNotDir);
      continue;
    }
    if (++links > MAX_LINKS) throw new PathError('evalSymlinks', path, ErrLoop);
    const target = takeApart(yield* readLinkSteps(port, here));
    done.pop();
    if (target.root !== '') [root, done] = [target.root, []];
    todo = todo.concat(target.elements);
  }
  return host.clean(root + done.join(host.Separator));
}

/** Returns the clean path without links that `path` leads to. A relative path stays so, unless a link is absolute. */
export function evalSymlinks(path: string): Promise<string> {
  return runAsync(evalSteps(false, path));
}

/** The synchronous twin of `evalSymlinks`. */
export function evalSymlinksSync(path: string): string {
  return runSync(evalSteps(true, path));
}
