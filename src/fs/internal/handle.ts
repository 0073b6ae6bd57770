import { ErrClosed, ErrInvalid, ErrIsDir, ErrNotDir, explained, PathError, reasonOf } from '../errors.js';
import type { DirEntry, FileInfo } from '../types.js';
import { defineFile } from './define.js';
import type { AnyFile } from './port.js';
import type { Steps } from './steps.js';

/** What a back end supplies for an open file: `readAt`, or `list` for a directory. */
export interface Handle {
  stat(): Steps<FileInfo>;
  /** May give fewer bytes than fit. `sequential` is set when the caller reads straight on. */
  readAt?(buffer: Uint8Array, offset: number, sequential: boolean): Steps<number>;
  list?(): Steps<DirEntry[]>;
  close?(): Steps<void>;
}

/** Runs `steps`, and reports any failure as one of `op` on `name`. */
export function* blame<T>(op: string, name: string, steps: Steps<T>): Steps<T> {
  try {
    return yield* steps;
  } catch (error) {
    throw new PathError(op, name, error instanceof PathError ? error.cause : error, reasonOf(error));
  }
}

/** Adds what all open files share: a place to read from, paging, errors that name the file, and being closed. */
export function fileOf(sync: boolean, name: string, handle: Handle): AnyFile {
  let closed = false;
  let position = 0;
  let entries: DirEntry[] | undefined;

  function* use<T>(op: string, steps: () => Steps<T>): Steps<T> {
    if (closed) throw new PathError(op, name, ErrClosed);
    return yield* blame(op, name, steps());
  }

  function* readSome(buffer: Uint8Array, offset: number, sequential: boolean): Steps<number> {
    if (!handle.readAt) throw ErrIsDir;
    return buffer.length === 0 ? 0 : yield* handle.readAt(buffer, offset, sequential);
  }

  return defineFile<AnyFile>(sync, {
    stat: () => use('stat', handle.stat),
    read: (buffer) =>
      use('read', function* () {
        const count = yield* readSome(buffer, position, true);
        position += count;
        return count;
      }),
    readAt: (buffer, offset) =>
      use('read', function* () {
        if (!Number.isSafeInteger(offset) || offset < 0) {
          throw explained('read', name, ErrInvalid, `the offset must be a whole number from 0 up, not ${offset}`);
        }
        for (let filled = 0; ; ) {
          const count = yield* readSome(buffer.subarray(filled), offset + filled, false);
          if (count === 0) return filled;
          filled += count;
        }
      }),
    readDir: (count = -1) =>
      use('readdir', function* () {
        if (!handle.list) throw ErrNotDir;
        entries ??= yield* handle.list();
        const page = entries.slice(position, count > 0 ? position + count : undefined);
        position += page.length;
        return page;
      }),
    close: () =>
      use('close', function* () {
        closed = true;
        if (handle.close) yield* handle.close();
      }),
  });
}
