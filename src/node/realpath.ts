import type { Port } from '../fs/internal/port.js';
import type { Steps } from '../fs/internal/steps.js';
import { ModeSymlink } from '../fs/mode.js';
import { childPath } from '../fs/names.js';
import { lstatSteps } from '../fs/read-link.js';
import { statSteps } from '../fs/stat.js';
import { join } from '../path/slash.js';
import { asSyscall } from './errors.js';
import { nameOf, realName, slashed } from './paths.js';

/** `realpath.native` and `promises.realpath`, which ask the system. */
export function nativeRealpath(port: Port, path: string): Steps<string> {
  function* resolve(): Steps<string> {
    const name = yield* nameOf(port, path);
    yield* statSteps(port, name);
    return join('/', yield* realName(port, name));
  }
  return asSyscall('realpath', path, resolve());
}

/** Node's own `realpath`. It cleans the path first, and an error names the element at which it stopped. */
export function* plainRealpath(port: Port, path: string): Steps<string> {
  let name = '.';
  for (const element of join('/', slashed(path)).split('/').slice(1)) {
    name = childPath(name, element || '.');
    const reached = join('/', name);
    const info = yield* asSyscall('lstat', reached, lstatSteps(port, name));
    if ((info.mode & ModeSymlink) === 0) continue;
    yield* asSyscall('stat', reached, statSteps(port, name));
    name = yield* asSyscall('realpath', path, realName(port, name));
  }
  return join('/', name);
}
