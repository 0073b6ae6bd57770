import type { Dirent, Stats } from 'node:fs';
import { codeOf, ErrClosed, ErrExist, ErrInvalid, explained, isMissing, PathError } from '../../fs/errors.js';
import { Info } from '../../fs/info.js';
import { BOTH_KINDS, defineFile, defineFS, type Operations } from '../../fs/internal/define.js';
import { blame, fileOf, type Handle } from '../../fs/internal/handle.js';
import { type AnyFile, type AnyWritableFile, keepsOrder, SYNC_VIEW } from '../../fs/internal/port.js';
import { rootError } from '../../fs/internal/root-error.js';
import { attempt, isThenable, type Maybe, run, type Steps, wait } from '../../fs/internal/steps.js';
import * as modes from '../../fs/mode.js';
import { checkName, childPath, decodeName, encodeName, hasStrayBytes, inNameOrder } from '../../fs/names.js';
import type { DirEntry, FileInfo, ReadableFS, SyncReadableFS } from '../../fs/types.js';
import type { CreateOptions, SyncWritableFS, WritableFS } from '../../fs/write/writable.js';
import { base } from '../../path/slash.js';
import { windows } from '../../path/windows.js';
import { isMemfs, mendMemfs } from '../memory/mends.js';
import { asyncCalls, type Call, syncCalls } from './calls.js';
import { processUmask } from './umask.js';

/** A file system of both kinds that can be read and written, as disk and memory are. */
export type FullFS = ReadableFS & SyncReadableFS & WritableFS & SyncWritableFS;

/** Turns a name into a path of the underlying `fs`, or throws if it is not allowed. */
export type Place = (op: string, name: string) => string;

const onWindows = process.platform === 'win32';
const DESCRIBE = Symbol('describe');
const HIGH = /[\ud800-\uffff]/;
const WINDOWS_RULE =
  'on Windows a name cannot hold a backslash or a colon, or be that of a device. Put "/" between its elements';
const WITH_TYPES = { withFileTypes: true };

type Describe = (name: string) => Maybe<FileInfo>;

/** The fields are only declared: V8 defines class fields in a call of their own, which a large walk would feel. */
export class Entry implements DirEntry {
  declare readonly name: string;
  declare readonly type: modes.FileMode;
  declare readonly [DESCRIBE]: Describe;

  constructor(name: string, type: modes.FileMode, describe: Describe) {
    this.name = name;
    this.type = type;
    this[DESCRIBE] = describe;
  }

  isDir(): boolean {
    return this.type === modes.ModeDir;
  }

  info(): Maybe<FileInfo> {
    return this[DESCRIBE](this.name);
  }
}

/** Gives `undefined` if Node may have put U+FFFD in place of bytes that are not UTF-8. */
function entriesOf(found: Dirent[], describe: Describe, exact: boolean): DirEntry[] | undefined {
  const entries: DirEntry[] = new Array(found.length);
  let previous = '';
  let ordered = true;
  for (let i = 0; i < found.length; i++) {
    const entry = found[i] as Dirent;
    const { name } = entry;
    // Below U+D800 the order of strings is that of their bytes, and libuv has mostly sorted them already.
    if (HIGH.test(name)) {
      if (!exact && name.includes('\ufffd')) return undefined;
      ordered = false;
    } else if (name < previous) ordered = false;
    entries[i] = new Entry(name, typeOf(entry), describe);
    previous = name;
  }
  return ordered ? entries : inNameOrder(entries);
}

function typeOf(entry: Dirent<string | Buffer>): modes.FileMode {
  if (entry.isFile()) return 0;
  if (entry.isDirectory()) return modes.ModeDir;
  if (entry.isSymbolicLink()) return modes.ModeSymlink;
  if (entry.isFIFO()) return modes.ModeNamedPipe;
  if (entry.isSocket()) return modes.ModeSocket;
  if (entry.isBlockDevice()) return modes.ModeDevice;
  return entry.isCharacterDevice() ? modes.ModeDevice + modes.ModeCharDevice : modes.ModeIrregular;
}

export const infoOf = (name: string, stats: Stats): FileInfo =>
  new Info(base(name), stats.size, modes.fromUnixMode(stats.mode), stats.mtime, stats);

/** Reads, describes and closes the descriptor `fd`. */
function handleOf(call: Call, name: string, fd: unknown): Handle {
  let seekable = true;
  return {
    *stat() {
      return infoOf(name, yield* wait(call<Stats>('fstat', fd)));
    },
    *readAt(buffer, offset, sequential) {
      for (;;) {
        try {
          const at = seekable || !sequential ? offset : null;
          return yield* wait(call<number>('read', fd, buffer, 0, Math.min(buffer.length, 2 ** 30), at));
        } catch (error) {
          if (codeOf(error) !== 'ESPIPE' || !seekable) throw error;
          seekable = false;
        }
      }
    },
    close: () => wait(call('close', fd)),
  };
}

interface Settings {
  /** The directory that names lie below, for the error that says it is missing. */
  root?: string;
  /** For a memfs volume: the permission bits that new files do not get. The default is the umask of the process. */
  umask?: number;
}

/** The operations of a Node-style `fs`. `place` says where each name lies. */
export function nodeOperations(
  fs: object,
  sync: boolean,
  place: Place,
  { root, umask }: Settings = {},
): Required<Omit<Operations, 'glob'>> {
  const api = isMemfs(fs) ? mendMemfs(fs, umask ?? processUmask()) : fs;
  const call = (sync ? syncCalls : asyncCalls)(api);
  // memfs keeps names as strings, and would damage one that came as bytes.
  const keepsStrings = isMemfs(fs);
  const raw = (path: string): string | Buffer => (!keepsStrings && hasStrayBytes(path) ? encodeName(path) : path);

  function* ask<T = void>(method: string, ...args: unknown[]): Steps<T> {
    return yield* wait(call<T>(method, ...args));
  }
  function* on<T = void>(op: string, name: string, method: string, ...args: unknown[]): Steps<T> {
    const path = raw(place(op, name));
    try {
      const result = call<T>(method, path, ...args);
      return (isThenable(result) ? yield result : result) as T;
    } catch (error) {
      throw (yield* blameRoot(op, name, error)) ?? new PathError(op, name, error);
    }
  }

  /** Once the root was seen, a missing file costs no further call. */
  let rootSeen = false;
  function* blameRoot(op: string, name: string, cause: unknown): Steps<PathError | undefined> {
    if (root === undefined || !isMissing(cause)) return undefined;
    if (name === '.') return rootError(op, name, cause, root);
    if (rootSeen) return undefined;
    try {
      rootSeen = (yield* ask<Stats>('stat', raw(root))).isDirectory();
    } catch (error) {
      if (!isMissing(error)) return undefined;
    }
    return rootSeen ? undefined : rootError(op, name, cause, root);
  }

  function* lstat(name: string): Steps<FileInfo> {
    return infoOf(name, yield* on<Stats>('lstat', name, 'lstat'));
  }

  function* readDir(name: string): Steps<DirEntry[]> {
    const describe = (child: string): Maybe<FileInfo> => run(sync, lstat(childPath(name, child)));
    const entries = entriesOf(yield* on<Dirent[]>('open', name, 'readdir', WITH_TYPES), describe, keepsStrings);
    if (entries) return entries;
    const exact = yield* on<Dirent<Buffer>[]>('open', name, 'readdir', { ...WITH_TYPES, encoding: 'buffer' });
    return inNameOrder(exact.map((entry) => new Entry(decodeName(entry.name), typeOf(entry), describe)));
  }

  function* open(name: string): Steps<AnyFile> {
    const fd = yield* on<unknown>('open', name, 'open', 'r');
    const file = fileOf(sync, name, { ...handleOf(call, name, fd), list: () => readDir(name) });
    if (sync || typeof fd !== 'number' || !('readSync' in api)) return file;
    return SYNC_VIEW.give(file, () => fileOf(true, name, handleOf(syncCalls(api), name, fd)));
  }

  function* openToWrite(name: string, flag: 'w' | 'a', options: CreateOptions = {}): Steps<AnyWritableFile> {
    let fd = yield* on<unknown>('open', name, 'open', options.exclusive ? `${flag}x` : flag, options.mode ?? 0o666);
    function* use<T = void>(op: string, method: string, ...args: unknown[]): Steps<T> {
      const current = fd;
      if (current === undefined) throw new PathError(op, name, ErrClosed);
      if (method === 'close') fd = undefined;
      return yield* blame(op, name, ask<T>(method, current, ...args));
    }
    return defineFile<AnyWritableFile>(sync, {
      *write(data) {
        for (let done = 0; done < data.length; ) {
          done += yield* use<number>('write', 'write', data, done, Math.min(data.length - done, 2 ** 30), null);
        }
      },
      flush: () => use('sync', 'fsync'),
      close: () => use('close', 'close'),
    });
  }

  return {
    open,
    readDir,
    lstat,
    readFile: (name) => on<Buffer>('open', name, 'readFile'),
    *stat(name) {
      return infoOf(name, yield* on<Stats>('stat', name, 'stat'));
    },
    *readLink(name) {
      const stored = yield* on<string | Buffer>('readlink', name, 'readlink', keepsStrings ? 'utf8' : 'buffer');
      const target = typeof stored === 'string' ? stored : decodeName(stored);
      return onWindows ? windows.toSlash(target) : target;
    },
    create: (name, options) => openToWrite(name, 'w', options),
    append: (name, options) => openToWrite(name, 'a', options),
    mkdir: (name, mode = 0o777) => on('mkdir', name, 'mkdir', mode),
    chmod: (name, mode) => on('chmod', name, 'chmod', modes.toUnixMode(mode) & 0o7777),
    chtimes: (name, accessTime, modTime) => on('chtimes', name, 'utimes', accessTime, modTime),
    lchown: (name, uid, gid) => on('lchown', name, 'lchown', uid, gid),
    *symlink(target, name) {
      yield* blame('symlink', name, ask('symlink', raw(target), raw(place('symlink', name))));
    },
    *rename(from, to) {
      const target = raw(place('rename', to));
      if (from !== to && (yield* attempt(() => lstat(to)))?.isDir()) throw new PathError('rename', to, ErrExist);
      yield* on('rename', from, 'rename', target);
    },
    *remove(name) {
      if (name === '.') throw explained('remove', name, ErrInvalid, 'the root cannot be removed. removeAll empties it');
      try {
        yield* on('remove', name, 'unlink');
      } catch (error) {
        // If another has removed the directory meanwhile, rmdir says so.
        const isDir = (yield* attempt(() => lstat(name)))?.isDir() ?? ['EISDIR', 'EPERM'].includes(codeOf(error) ?? '');
        if (!isDir) throw error;
        yield* on('remove', name, 'rmdir');
      }
    },
  };
}

/** Places valid names below `root`. */
export function below(root: string): Place {
  if (typeof root !== 'string' || root === '') throw new TypeError('expected the path of a directory');
  const prefix = root.endsWith('/') ? root : `${root}/`;
  return (op, name) => {
    checkName(op, name);
    if (name === '.') return root;
    if (name.includes('\0')) throw explained(op, name, ErrInvalid, 'a name cannot hold a NUL character. Leave it out');
    if (onWindows && (name.includes('\\') || !windows.isLocal(name))) {
      throw explained(op, name, ErrInvalid, WINDOWS_RULE);
    }
    return prefix + name;
  };
}

/**
 * Offers the tree below `root` of any object with Node's `fs` API: `node:fs`, memfs, graceful-fs and the like.
 * Callbacks, promises or `…Sync` functions will do. The result has `…Sync` methods if `fs` has.
 */
export function fromNodeFs<F extends object>(
  fs: F,
  root = '/',
): F extends { openSync: unknown } ? FullFS : ReadableFS & WritableFS {
  const place = below(root);
  return keepsOrder(
    defineFS('openSync' in fs ? BOTH_KINDS : [false], (sync) => nodeOperations(fs, sync, place, { root })),
  );
}
