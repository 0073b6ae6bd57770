import { codedError, ErrIsDir } from '../fs/errors.js';
import { identityOf } from '../fs/info.js';
import { type AnyFile, type Port, SYNC_VIEW } from '../fs/internal/port.js';
import { attempt, runAsync, type Steps, wait } from '../fs/internal/steps.js';
import { isRegular } from '../fs/mode.js';
import type { FileInfo } from '../fs/types.js';

/** An open file, and how far its own `read` has come. */
interface Cursor {
  file: AnyFile;
  /** The port that opened it. */
  port: Port;
  offset: number;
}

const SKIP_SIZE = 64 * 1024;

const ErrReplaced = codedError('ESTALE', 'the file was replaced while it was open');

/**
 * What a descriptor stands for: one file and one position, for synchronous and asynchronous calls alike. Each method
 * takes the port of its caller. A file without `readAt` seeks all the same, by skipping and by being opened again.
 */
export class Descriptor {
  readonly name: string;
  readonly #info: FileInfo;
  #cursor: Cursor;
  /** For synchronous calls on a file that was opened asynchronously. */
  #syncCursor: Cursor | undefined;
  #position = 0;
  #lastCall: Promise<unknown> = Promise.resolve();

  /** Takes over `file`, which `port` opened and `info` describes. */
  constructor(port: Port, name: string, file: AnyFile, info: FileInfo) {
    this.name = name;
    this.#info = info;
    this.#cursor = { file, port, offset: 0 };
  }

  /** Fills `part` from `position`, or else from the descriptor's own, which then moves on. */
  read(port: Port, part: Uint8Array, position?: number): Steps<number> {
    return this.#inTurn(port, this.#read(port, part, position));
  }

  *stat(port: Port): Steps<FileInfo> {
    const { file } = yield* this.#cursorFor(port);
    return yield* wait(file.stat());
  }

  close(port: Port): Steps<void> {
    return this.#inTurn(port, this.#close(port));
  }

  /** Asynchronous calls wait for those before them, so that two reads never get the same bytes. */
  *#inTurn<T>(port: Port, steps: Steps<T>): Steps<T> {
    if (port.sync) return yield* steps;
    const result = this.#lastCall.then(() => runAsync(steps));
    this.#lastCall = result.catch(() => {});
    return yield* wait(result);
  }

  *#read(port: Port, part: Uint8Array, position: number | undefined): Steps<number> {
    if (this.#info.isDir()) throw ErrIsDir;
    const cursor = yield* this.#cursorFor(port);
    // A pipe or a device gives what it has. Waiting for more could take for ever.
    if (position === undefined && !isRegular(this.#info.mode)) return yield* wait(cursor.file.read(part));
    const count = yield* this.#readAt(cursor, part, position ?? this.#position);
    if (position === undefined) this.#position += count;
    return count;
  }

  *#readAt(cursor: Cursor, part: Uint8Array, position: number): Steps<number> {
    if (cursor.file.readAt) return yield* wait(cursor.file.readAt(part, position));
    if (position < cursor.offset) {
      const old = cursor.file;
      cursor.file = yield* this.#reopen(cursor.port);
      cursor.offset = 0;
      yield* wait(old.close());
    }
    while (cursor.offset < position) {
      if ((yield* fill(cursor, Buffer.allocUnsafe(Math.min(position - cursor.offset, SKIP_SIZE)))) === 0) return 0;
    }
    return yield* fill(cursor, part);
  }

  *#cursorFor(port: Port): Steps<Cursor> {
    if (!port.sync || this.#cursor.port.sync) return this.#cursor;
    this.#syncCursor ??= { file: SYNC_VIEW.of(this.#cursor.file)?.() ?? (yield* this.#reopen(port)), port, offset: 0 };
    return this.#syncCursor;
  }

  /** Opens the name again, and makes sure that it is still the same file, as far as the back end can tell. */
  *#reopen(port: Port): Steps<AnyFile> {
    const file = yield* wait(port.open(this.name));
    if (identityOf(yield* attempt(() => wait(file.stat()))) === identityOf(this.#info)) return file;
    yield* wait(file.close());
    throw ErrReplaced;
  }

  *#close(port: Port): Steps<void> {
    const { file } = this.#cursor;
    const reopened = SYNC_VIEW.of(file) ? undefined : this.#syncCursor?.file;
    yield* wait(reopened?.close());
    if (!port.sync || this.#cursor.port.sync) return yield* wait(file.close());
    // closeSync cannot wait, neither for the file nor for reads that are under way. It has nobody to tell of a failure.
    this.#lastCall.then(() => file.close()).catch(() => {});
  }
}

/** Reads on until `part` is full or the file ends. */
function* fill(cursor: Cursor, part: Uint8Array): Steps<number> {
  let filled = 0;
  while (filled < part.length) {
    const count = yield* wait(cursor.file.read(part.subarray(filled)));
    if (count === 0) break;
    filled += count;
    cursor.offset += count;
  }
  return filled;
}
