import { validPath } from '../path/valid.js';
import { asError, codedError, ErrExist, ErrInvalid, errorIs, PathError } from './errors.js';
import { identityOf } from './info.js';
import { isRegular, ModeSymlink, modePerm } from './mode.js';
import { childPath } from './names.js';
import {
  type AnyFile,
  type AnyWritableFile,
  asyncPort,
  type Port,
  syncPort,
  type WritePort,
  writable,
} from './port.js';
import { readDirSteps } from './read-dir.js';
import { lstatIfPresent, readLinkSteps } from './read-link.js';
import { statSteps } from './stat.js';
import { attempt, closing, runAsync, runSync, type Steps, wait } from './steps.js';
import type { DirEntry, FileInfo, FS, SyncFS } from './types.js';
import type { SyncWritableFS, WritableFS } from './writable.js';
import { replaceFile } from './write-file.js';

/** How far a copy has come. */
export interface Progress {
  /** The source name in hand. */
  path: string;
  files: number;
  bytes: number;
}

/** Options of `copyFS`. */
export interface CopyOptions {
  /** The file or directory to copy. The default is the root. */
  from?: string;
  /** The name that it gets in the destination. The default is the root. */
  to?: string;
  /** Replace files and links that are in the way. Without it they are an `ErrExist`. */
  overwrite?: boolean;
  /** Hears of each FIFO, socket or device, which is then left out. Without it they are an `ErrInvalid`. */
  onSkip?: (path: string, info: FileInfo) => void;
  /** Hears of each failure, and the copy goes on. Without it the first failure is thrown. */
  onError?: (error: Error) => void;
  /** Called after each piece that is written. */
  onProgress?: (progress: Progress) => void;
  /** Stops the copy, which then throws the signal's reason. */
  signal?: AbortSignal;
}

/** The cause given for a FIFO, socket or device. */
export const ErrSpecial: Error = codedError('EINVAL', 'not a file, directory or link');

/**
 * The entries that `dir` gained since it was listed. Taking them too means that a log which was copied meanwhile
 * mentions no file that the copy lacks.
 */
export function* latecomers(port: Port, dir: string, listed: DirEntry[]): Steps<DirEntry[]> {
  const seen = new Set(listed.map((entry) => entry.name));
  return ((yield* attempt(() => readDirSteps(port, dir))) ?? []).filter((entry) => !seen.has(entry.name));
}

function* copySteps(target: WritePort, source: Port, options: CopyOptions): Steps<void> {
  const buffer = Buffer.allocUnsafe(256 * 1024);
  const total = { files: 0, bytes: 0 };
  /** The destination may lie inside the source, and is not copied into itself. */
  let destination: string | undefined;

  /** Stops at the size that the file had, so one that keeps growing cannot hold the copy for ever. */
  function* pour(input: AnyFile, output: AnyWritableFile, path: string, size: number): Steps<void> {
    for (let left = size || Number.POSITIVE_INFINITY; left > 0; ) {
      options.signal?.throwIfAborted();
      const count = yield* wait(input.read(buffer.subarray(0, Math.min(left, buffer.length))));
      if (count === 0) break;
      yield* wait(output.write(buffer.subarray(0, count)));
      left -= count;
      total.bytes += count;
      options.onProgress?.({ path, ...total });
    }
  }

  function* writeCopy(input: AnyFile, from: string, to: string, info: FileInfo): Steps<void> {
    const mode = modePerm(info.mode) | 0o600;
    const fill = (output: AnyWritableFile): Steps<void> => pour(input, output, from, info.size);
    let output: AnyWritableFile;
    try {
      output = yield* wait(target.create(to, { mode, exclusive: true }));
    } catch (error) {
      if (!options.overwrite || !errorIs(error, ErrExist)) throw error;
      const there = yield* lstatIfPresent(target, to);
      if (there && !isRegular(there.mode) && (there.mode & ModeSymlink) === 0) {
        throw new PathError('open', to, ErrExist);
      }
      return yield* replaceFile(target, to, mode, fill);
    }
    try {
      yield* closing(output, fill(output));
    } catch (error) {
      yield* attempt(() => wait(target.remove(to)));
      throw error;
    }
  }

  function* copyFile(from: string, to: string, info: FileInfo): Steps<void> {
    const input = yield* wait(source.open(from));
    yield* closing(input, writeCopy(input, from, to, info));
    yield* wait(target.chtimes(to, info.modTime, info.modTime));
    total.files++;
  }

  /** Makes room at `to`. A link there is never written through. Tells whether a directory is there to be used. */
  function* clear(op: string, to: string): Steps<boolean> {
    const there = yield* lstatIfPresent(target, to);
    if (!there || there.isDir()) return there !== undefined;
    if (!options.overwrite) throw new PathError(op, to, ErrExist);
    yield* wait(target.remove(to));
    return false;
  }

  function* copyDir(from: string, to: string, info: FileInfo): Steps<void> {
    if (destination !== undefined && identityOf(info) === destination) return;
    const entries = yield* readDirSteps(source, from);
    const existed = to === '.' ? yield* attempt(() => statSteps(target, to)) : yield* clear('mkdir', to);
    if (!existed) yield* wait(target.mkdir(to, modePerm(info.mode) | 0o700));
    if (to === (options.to ?? '.')) destination = identityOf(yield* statSteps(target, to));
    yield* copyEntries(from, to, entries);
    yield* copyEntries(from, to, yield* latecomers(source, from, entries));
    if (!existed) yield* wait(target.chtimes(to, info.modTime, info.modTime));
  }

  function* copyEntries(from: string, to: string, entries: DirEntry[]): Steps<void> {
    for (const entry of entries) {
      const path = childPath(from, entry.name);
      try {
        if (entry.name === '.' || entry.name.includes('/') || !validPath(entry.name)) {
          throw new PathError('copy', path, ErrInvalid);
        }
        yield* copy(path, childPath(to, entry.name), yield* wait(entry.info()));
      } catch (error) {
        if (!options.onError || options.signal?.aborted) throw error;
        options.onError(asError(error));
      }
    }
  }

  function* copy(from: string, to: string, info: FileInfo): Steps<void> {
    options.signal?.throwIfAborted();
    if (info.isDir()) yield* copyDir(from, to, info);
    else if (isRegular(info.mode)) yield* copyFile(from, to, info);
    else if (info.mode & ModeSymlink) {
      const link = yield* readLinkSteps(source, from);
      yield* clear('symlink', to);
      yield* wait(target.symlink(link, to));
    } else if (options.onSkip) options.onSkip(from, info);
    else throw new PathError('copy', from, ErrSpecial);
  }

  const { from = '.', to = '.' } = options;
  yield* copy(from, to, yield* statSteps(source, from));
}

/**
 * Copies the tree `source` into `target`, which comes first as in Go. Directories merge. Links stay links and are
 * never written through. Times are kept. So are permissions, less the umask, except that the owner can always
 * read and write.
 */
export async function copyFS(target: WritableFS, source: FS, options: CopyOptions = {}): Promise<void> {
  return runAsync(copySteps(writable(asyncPort(target)), asyncPort(source), options));
}

/** The synchronous twin of `copyFS`. */
export function copyFSSync(target: SyncWritableFS, source: SyncFS, options: CopyOptions = {}): void {
  runSync(copySteps(writable(syncPort(target)), syncPort(source), options));
}
