import type * as NodeFs from 'node:fs';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { kindsOf } from '../fs/define.js';
import { codedError, codeOf, ErrClosed, PathError, reasonOf } from '../fs/errors.js';
import { targetOf } from '../fs/follow.js';
import { childPath, decodeName, encodeName } from '../fs/names.js';
import { type AnyFile, type Port, portOf } from '../fs/port.js';
import { readDirSteps } from '../fs/read-dir.js';
import { readFileSteps, readToEnd } from '../fs/read-file.js';
import { lstatIfPresent, lstatSteps, readLinkSteps } from '../fs/read-link.js';
import { readStream } from '../fs/read-stream.js';
import { resolveLinks } from '../fs/resolve.js';
import { statSteps } from '../fs/stat.js';
import { attempt, runAsync, runSync, type Steps, wait } from '../fs/steps.js';
import type { FS, SyncFS } from '../fs/types.js';
import { clean, join } from '../path/slash.js';
import { direntOf, statsOf } from './stats.js';

type ByPath = 'access' | 'lstat' | 'readdir' | 'readFile' | 'readlink' | 'realpath' | 'stat';
type ByDescriptor = 'open' | 'read' | 'fstat' | 'close';

/**
 * The read side of Node's `fs` API. The `…Sync` functions are always there, since libraries expect them, but on an
 * asynchronous file system they throw.
 */
export type NodeReadFs = Pick<
  typeof NodeFs,
  ByPath | ByDescriptor | `${ByPath | ByDescriptor}Sync` | 'existsSync' | 'createReadStream'
> & { promises: Pick<typeof NodeFs.promises, ByPath> };

type PathLike = string | Uint8Array | URL;
interface Settings {
  encoding?: BufferEncoding | 'buffer' | null;
  withFileTypes?: boolean;
  recursive?: boolean;
  throwIfNoEntry?: boolean;
  start?: number;
  end?: number;
}
type Options = Settings | BufferEncoding | 'buffer' | null;
type Implementation = (...args: never[]) => Steps<unknown>;

const ErrReadOnly = codedError('EROFS', 'read-only file system');
const BY_DESCRIPTOR = ['open', 'read', 'fstat', 'close'];

const settingsOf = (options?: Options): Settings =>
  typeof options === 'string' ? { encoding: options } : (options ?? {});
const encoded = (text: string, options?: Options): string | Buffer =>
  settingsOf(options).encoding === 'buffer' ? encodeName(text) : text;

function textOf(path: PathLike): string {
  if (path instanceof URL) return fileURLToPath(path);
  return typeof path === 'string' ? path : decodeName(path);
}

/** The root is `/`, and also the working directory. */
function nameOf(path: PathLike): string {
  const text = process.platform === 'win32' ? textOf(path).replace(/^.:/, '').replaceAll('\\', '/') : textOf(path);
  return clean(`/${text}`).slice(1) || '.';
}

/** Turns the forms of `read` that take an object into the one with five arguments. */
function readArguments([fd, ...rest]: unknown[]): unknown[] {
  const [given, settings] = ArrayBuffer.isView(rest[0]) ? rest : [undefined, rest[0] ?? {}];
  if (typeof settings !== 'object') return [fd, ...rest];
  const {
    buffer = given ?? Buffer.alloc(16_384),
    offset,
    length,
    position,
  } = (settings ?? {}) as Record<string, unknown>;
  return [fd, buffer, offset, length, position];
}

function asNodeError(error: unknown, syscall: string, subject: unknown): unknown {
  const code = codeOf(error);
  if (code === undefined || code.startsWith('ERR_INVALID')) return error;
  const path = typeof subject === 'number' ? undefined : textOf(subject as PathLike);
  const errno = -(constants.errno[code as keyof typeof constants.errno] ?? constants.errno.EIO);
  const message = `${code}: ${reasonOf(error)}, ${syscall}${path === undefined ? '' : ` '${path}'`}`;
  return Object.assign(new Error(message, { cause: error }), { errno, code, syscall, path });
}

function implement(port: Port): Record<ByPath | ByDescriptor, Implementation> {
  const files = new Map<number, AnyFile>();
  let nextDescriptor = 3;
  function fileAt(fd: number): AnyFile {
    const file = files.get(fd);
    if (!file) throw ErrClosed;
    return file;
  }
  const describe = (steps: typeof statSteps) =>
    function* (path: PathLike, options?: Options) {
      if (
        settingsOf(options).throwIfNoEntry === false &&
        !(yield* (steps === statSteps ? targetOf : lstatIfPresent)(port, nameOf(path)))
      ) {
        return undefined;
      }
      return statsOf(yield* steps(port, nameOf(path)));
    };

  return {
    stat: describe(statSteps),
    lstat: describe(lstatSteps),
    *access(path: PathLike, mode = 0) {
      yield* statSteps(port, nameOf(path));
      if (mode & 2) throw ErrReadOnly;
    },
    *readdir(path: PathLike, options?: Options) {
      const { withFileTypes, recursive } = settingsOf(options);
      const found: unknown[] = [];
      const dirs = ['.'];
      for (const dir of dirs) {
        const parent = dir === '.' ? textOf(path) : join(textOf(path), dir);
        for (const entry of yield* readDirSteps(port, childPath(nameOf(path), dir))) {
          const relative = childPath(dir, entry.name);
          found.push(
            withFileTypes ? direntOf(entry, encoded(entry.name, options), parent) : encoded(relative, options),
          );
          if (recursive && entry.isDir()) dirs.push(relative);
        }
      }
      return found;
    },
    *readFile(path: PathLike | number, options?: Options) {
      const bytes = yield* typeof path === 'number'
        ? readToEnd(fileAt(path), String(path))
        : readFileSteps(port, nameOf(path));
      const { encoding } = settingsOf(options);
      return encoding && encoding !== 'buffer' ? bytes.toString(encoding) : bytes;
    },
    *readlink(path: PathLike, options?: Options) {
      return encoded(yield* readLinkSteps(port, nameOf(path)), options);
    },
    *realpath(path: PathLike, options?: Options) {
      yield* statSteps(port, nameOf(path));
      return encoded(join('/', yield* resolveLinks(port, 'realpath', nameOf(path), true)), options);
    },
    *open(path: PathLike, flags: string | number = 'r') {
      if (flags !== 'r' && flags !== 0) throw ErrReadOnly;
      const file = yield* wait(port.open(nameOf(path)));
      files.set(nextDescriptor, file);
      return nextDescriptor++;
    },
    *read(fd: number, buffer: Uint8Array, offset = 0, length?: number, position?: number | bigint | null) {
      const file = fileAt(fd);
      const part = buffer.subarray(offset, length === undefined ? undefined : offset + length);
      if (Number(position ?? -1) < 0) return yield* wait(file.read(part));
      if (!file.readAt) throw new PathError('read', String(fd), codedError('ESPIPE', 'this file cannot seek'));
      return yield* wait(file.readAt(part, Number(position)));
    },
    *fstat(fd: number) {
      return statsOf(yield* wait(fileAt(fd).stat()));
    },
    *close(fd: number) {
      const file = fileAt(fd);
      files.delete(fd);
      yield* wait(file.close());
    },
  };
}

/**
 * Offers `fsys` through the read side of Node's `fs` API, mounted at `/`, for libraries that take an `fs` option.
 * Give them `/` as their directory.
 */
export function toNodeFs(fsys: FS | SyncFS): NodeReadFs {
  const kinds = kindsOf(fsys);
  const waiting = implement(portOf(fsys, kinds[0] as boolean));
  const direct = kinds.includes(true) ? implement(portOf(fsys, true)) : undefined;
  const promises: Record<string, unknown> = {};
  const api: Record<string, unknown> = { promises };

  for (const name of Object.keys(waiting) as (keyof typeof waiting)[]) {
    function* call(side: typeof waiting | undefined, args: unknown[]): Steps<unknown> {
      if (!side) throw new TypeError(`${name}Sync needs a synchronous file system, and this one is asynchronous only`);
      try {
        return yield* side[name](...(args as never[]));
      } catch (error) {
        throw asNodeError(error, name === 'readdir' ? 'scandir' : name === 'readFile' ? 'open' : name, args[0]);
      }
    }
    api[`${name}Sync`] = (...args: unknown[]) => runSync(call(direct, name === 'read' ? readArguments(args) : args));
    if (!BY_DESCRIPTOR.includes(name)) promises[name] = (...args: unknown[]) => runAsync(call(waiting, args));
    api[name] = (...args: unknown[]) => {
      const done = args.pop() as (error: unknown, ...results: unknown[]) => void;
      const full = name === 'read' ? readArguments(args) : args;
      // Called on a tick of its own, so that what the callback throws does not become a rejection.
      runAsync(call(waiting, full)).then(
        (result) => process.nextTick(done, null, ...(name === 'read' ? [result, full[1]] : [result])),
        (error) => process.nextTick(done, error),
      );
    };
  }
  api.existsSync = (path: PathLike) => {
    const port = portOf(fsys, true);
    return runSync(attempt(() => statSteps(port, nameOf(path)))) !== undefined;
  };
  api.createReadStream = (path: PathLike, options?: Options) => {
    const { start, end = Number.POSITIVE_INFINITY, encoding } = settingsOf(options);
    const stream = readStream(fsys as FS, nameOf(path), { start, end: end + 1 });
    // Node opens the file at once, so a missing one is heard of even if nothing is read.
    stream.read(0);
    return encoding && encoding !== 'buffer' ? stream.setEncoding(encoding) : stream;
  };
  return api as NodeReadFs;
}
