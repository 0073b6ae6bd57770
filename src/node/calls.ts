import { constants, lstatSync, statSync } from 'node:fs';
import { codeOf, ErrClosed, ErrPermission } from '../fs/errors.js';
import { deviceOf } from '../fs/info.js';
import type { Port } from '../fs/internal/port.js';
import { attempt, type Steps, wait } from '../fs/internal/steps.js';
import { isRegular } from '../fs/mode.js';
import { encodeName } from '../fs/names.js';
import { lstatSteps, readLinkSteps } from '../fs/read-link.js';
import { statSteps } from '../fs/stat.js';
import type { FileInfo } from '../fs/types.js';
import {
  accessModeOf,
  checkFileMode,
  descriptorOf,
  encoded,
  flagsOf,
  type Options,
  optionsOf,
  pathOf,
  type ReadRequest,
} from './arguments.js';
import type { Descriptor } from './descriptor.js';
import { asSyscall, nodeError, throwIfAborted } from './errors.js';
import { ErrReadOnly, open } from './open.js';
import { nameOf, realName } from './paths.js';
import { readPath, readRest } from './read-file.js';
import { readdir } from './readdir.js';
import { nativeRealpath, plainRealpath } from './realpath.js';
import { type Inode, inodeOf, statsOf } from './stats.js';

/** How a function was called. `sync` is set for a `…Sync` function. `port` is synchronous also if it must be. */
export interface Caller {
  port: Port;
  sync: boolean;
}

/** One function of Node's API, for all its forms. It throws at once for a bad argument, and gives the work to do. */
export type Call = (caller: Caller, ...args: never[]) => Steps<unknown>;

const ANYONE_EXECUTES = 0o111;

/**
 * Descriptors are far above those of the process, and no two are the same. One that is given to the wrong `fs`, or is
 * used after `close`, fails instead of reading another file.
 */
let nextDescriptor = 2 ** 24;

/** The inode of a file whose back end has none: a hash of its real name, so that nothing need be remembered. */
function* madeUpInode(port: Port, dev: number, name: string, follow: boolean): Steps<Inode> {
  const real = (yield* attempt(() => realName(port, name, follow))) ?? name;
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256').update(encodeName(real)).digest();
  return { dev, ino: Number(BigInt.asUintN(53, hash.readBigUInt64BE())) };
}

/** Tells whether `throwIfNoEntry: false` hides `error`. Versions of Node differ on a path below a file, so this one is asked. */
function isNoEntry(error: unknown, follow: boolean): boolean {
  if (codeOf(error) !== 'ENOTDIR') return codeOf(error) === 'ENOENT';
  try {
    return (follow ? statSync : lstatSync)(`${process.execPath}/x`, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

function* access(port: Port, path: string, mode: number): Steps<void> {
  const name = yield* nameOf(port, path);
  const info = yield* statSteps(port, name);
  if (mode & constants.W_OK) throw ErrReadOnly;
  if (mode & constants.X_OK && !info.isDir() && (info.mode & ANYONE_EXECUTES) === 0) throw ErrPermission;
  // Only the back end knows who may read. A FIFO is not tried, since opening it would wait for a writer.
  if (mode & constants.R_OK && (info.isDir() || isRegular(info.mode))) {
    const file = yield* wait(port.open(name));
    yield* wait(file.close());
  }
}

function* readlink(port: Port, path: string): Steps<string> {
  const name = yield* nameOf(port, path);
  // A file system without links calls every name invalid, even a missing one.
  if (!port.readLink) yield* statSteps(port, name);
  return yield* readLinkSteps(port, name);
}

/** A function that takes a path and gives one, in the encoding that is asked for. */
function givingPath(find: (port: Port, path: string) => Steps<string>): Call {
  function* steps(port: Port, path: string, { encoding }: Options): Steps<string | Buffer> {
    return encoded(yield* find(port, path), encoding);
  }
  return ({ port }, path: unknown, options: unknown) => steps(port, pathOf(path), optionsOf(options));
}

/** The functions over `fsys`. They share one table of descriptors. */
export function callsOf(fsys: object) {
  const table = new Map<number, Descriptor>();

  function descriptorAt(syscall: string, fd: number): Descriptor {
    const descriptor = table.get(fd);
    if (!descriptor) throw nodeError(ErrClosed, syscall);
    return descriptor;
  }

  function* describe(port: Port, name: string, info: FileInfo, follow: boolean, options?: Options): Steps<object> {
    const inode = inodeOf(info) ?? (yield* madeUpInode(port, deviceOf(fsys), name, follow));
    return statsOf(info, inode, options?.bigint === true);
  }

  function* stat({ port }: Caller, syscall: 'stat' | 'lstat', path: string, options?: Options): Steps<unknown> {
    const follow = syscall === 'stat';
    try {
      const name = yield* nameOf(port, path);
      const info = yield* (follow ? statSteps : lstatSteps)(port, name);
      return yield* describe(port, name, info, follow, options);
    } catch (error) {
      if (options?.throwIfNoEntry === false && isNoEntry(error, follow)) return undefined;
      throw nodeError(error, syscall, path);
    }
  }

  function* fstat(port: Port, fd: number, options?: Options): Steps<object> {
    const descriptor = descriptorAt('fstat', fd);
    const info = yield* asSyscall('fstat', undefined, descriptor.stat(port));
    return yield* describe(port, descriptor.name, info, true, options);
  }

  function* openPath(port: Port, path: string, flags: number): Steps<number> {
    const descriptor = yield* asSyscall('open', path, open(port, path, flags));
    const fd = nextDescriptor++;
    table.set(fd, descriptor);
    return fd;
  }

  function* read(port: Port, fd: number, { part, position }: ReadRequest): Steps<number> {
    if (part.length === 0) return 0;
    return yield* asSyscall('read', undefined, descriptorAt('read', fd).read(port, part, position));
  }

  function* close(port: Port, fd: number): Steps<void> {
    const descriptor = descriptorAt('close', fd);
    table.delete(fd);
    yield* asSyscall('close', undefined, descriptor.close(port));
  }

  function* readFile({ port, sync }: Caller, file: string | number, flags: number, options: Options): Steps<unknown> {
    const { encoding } = options;
    const signal = sync ? undefined : options.signal;
    // A back end that never waits would be done before the caller could abort.
    if (signal) yield* wait(Promise.resolve());
    throwIfAborted(signal);
    const bytes = yield* typeof file === 'number'
      ? readRest(port, descriptorAt('fstat', file), signal)
      : readPath(port, file, flags, signal);
    return encoding && encoding !== 'buffer' ? bytes.toString(encoding) : bytes;
  }

  return {
    stat: (caller, path: unknown, options?: Options) => stat(caller, 'stat', pathOf(path), options),
    lstat: (caller, path: unknown, options?: Options) => stat(caller, 'lstat', pathOf(path), options),
    readdir: ({ port }, path: unknown, options: unknown) => readdir(port, pathOf(path), optionsOf(options)),
    readlink: givingPath((port, path) => asSyscall('readlink', path, readlink(port, path))),
    realpath: givingPath(plainRealpath),
    nativeRealpath: givingPath(nativeRealpath),
    fstat: ({ port }, fd: unknown, options?: Options) => fstat(port, descriptorOf(fd), options),
    read: ({ port }, fd: unknown, request: ReadRequest) => read(port, descriptorOf(fd), request),
    close: ({ port }, fd: unknown) => close(port, descriptorOf(fd)),
    access({ port }, given: unknown, mode: unknown) {
      const path = pathOf(given);
      return asSyscall('access', path, access(port, path, accessModeOf(mode)));
    },
    open({ port }, path: unknown, flags: unknown, mode: unknown) {
      checkFileMode(mode);
      return openPath(port, pathOf(path), flagsOf(flags));
    },
    readFile(caller, given: unknown, givenOptions: unknown) {
      const options = optionsOf(givenOptions);
      const file = typeof given === 'number' ? descriptorOf(given) : pathOf(given);
      return readFile(caller, file, flagsOf(options.flag), options);
    },
  } satisfies Record<string, Call>;
}
