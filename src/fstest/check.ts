import { ErrInvalid, ErrNotExist, errorIs, messageOf } from '../fs/errors.js';
import { formatFileMode } from '../fs/format.js';
import type { AnyFile, Port } from '../fs/internal/port.js';
import { attempt, type Maybe, type Steps, wait } from '../fs/internal/steps.js';
import { modeType } from '../fs/mode.js';
import { isDate } from '../fs/runtime/realms.js';
import type { DirEntry, FileInfo } from '../fs/types.js';

/** One run of the checker over one side of a file system. */
export interface Check {
  port: Port;
  fault(path: string, message: string): void;
}

/** Makes a call that must succeed. A failure is a fault, and gives `undefined`. */
export function* must<T>(check: Check, path: string, what: string, call: () => Maybe<T>): Steps<T | undefined> {
  try {
    return yield* wait(call());
  } catch (error) {
    check.fault(path, `${what} failed: ${messageOf(error)}`);
    return undefined;
  }
}

/** Opens `path` for `use`, and closes it again. */
export function* withFile<T>(check: Check, path: string, use: (file: AnyFile) => Steps<T>): Steps<T | undefined> {
  const file = yield* must(check, path, 'open', () => check.port.open(path));
  if (!file) return undefined;
  const result = yield* use(file);
  yield* must(check, path, 'close', () => file.close());
  // A second close may fail, but must not hang or bring the process down.
  yield* attempt(() => wait(file.close()));
  return result;
}

/** What an entry and a `FileInfo` must agree on. */
export function entrySummary(item: DirEntry | FileInfo): string {
  const type = 'type' in item ? item.type : modeType(item.mode);
  return `${JSON.stringify(item.name)} isDir=${item.isDir()} type=${formatFileMode(type).slice(0, -9)}${type & 0o777 || ''}`;
}

/** What two descriptions of one file must agree on. */
export function infoSummary(info: FileInfo): string {
  const time = isDate(info.modTime) ? info.modTime.toJSON() : `not a Date (${info.modTime})`;
  return `${JSON.stringify(info.name)} isDir=${info.isDir()} mode=${formatFileMode(info.mode)} size=${info.size} modTime=${time}`;
}

export function compare(check: Check, path: string, [nameA, a]: [string, string], [nameB, b]: [string, string]): void {
  if (a !== b) check.fault(path, `${nameA} gives ${a}, but ${nameB} gives ${b}`);
}

/** Spellings of `path` that mean the same to an operating system, and that a file system must refuse. */
function badSpellings(path: string): string[] {
  const names = [`/${path}`, `${path}/.`, `${path}/`, `./${path}`, `${path}/../${path}`, `../${path}`];
  if (path === '.') names.push('', '/', '..');
  const slash = path.indexOf('/');
  if (slash < 0) return names;
  const [head, tail] = [path.slice(0, slash), path.slice(slash + 1)];
  return [...names, `${head}//${tail}`, `${head}/./${tail}`, `${head}\\${tail}`, `${head}/../${path}`];
}

/** Tries each method that takes a name on names that it must refuse. `real` holds the names that do exist. */
export function* checkRefusals(check: Check, path: string, absent: string | undefined, real: Set<string>): Steps<void> {
  for (const method of ['open', 'readDir', 'readFile', 'stat', 'lstat', 'readLink'] as const) {
    const call = check.port[method];
    if (!call) continue;
    for (const name of [...badSpellings(path).filter((bad) => !real.has(bad)), ...(absent ? [absent] : [])]) {
      try {
        const result = yield* wait<unknown>(call(name));
        check.fault(path, `${method} accepts ${JSON.stringify(name)}, which it must refuse`);
        if (method === 'open') yield* attempt(() => wait((result as AnyFile).close()));
      } catch (error) {
        if (name !== absent || errorIs(error, ErrNotExist) || (method === 'readLink' && errorIs(error, ErrInvalid))) {
          continue;
        }
        check.fault(path, `${method} of the missing ${name} must fail with ErrNotExist, not "${messageOf(error)}"`);
      }
    }
  }
}
