import { posix } from '../path/posix.js';
import type { PathRules } from '../path/rules.js';
import { windows } from '../path/windows.js';

/** The rules of the system that this process runs on. */
export const host: PathRules = process.platform === 'win32' ? windows : posix;

export const isSeparator = (char: string | undefined): boolean => char === '/' || char === host.Separator;

/** What to put in front of a name to join it to `dir`. */
export const hostPrefix = (dir: string): string => host.join(dir, '_').slice(0, -1);

/** Returns `path` as a clean absolute path, by joining it to the working directory if need be. Links stay. */
export function abs(path: string): string {
  // On Windows each drive has its own working directory, which only the system knows.
  if (host === windows) return host.clean(process.getBuiltinModule('node:path').resolve(path));
  return host.isAbs(path) ? host.clean(path) : host.join(workingDirectory(), path);
}

/** Like Go, prefers the name in `$PWD`, which keeps the links that the user came through. */
function workingDirectory(): string {
  const { PWD } = process.env;
  if (!PWD?.startsWith('/')) return process.cwd();
  try {
    const { statSync } = process.getBuiltinModule('node:fs');
    const [named, actual] = [statSync(PWD), statSync('.')];
    return named.dev === actual.dev && named.ino === actual.ino ? PWD : process.cwd();
  } catch {
    return process.cwd();
  }
}
