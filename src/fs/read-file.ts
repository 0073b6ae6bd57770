import { codedError, PathError } from './errors.js';
import { type AnyFile, asyncPort, type Port, syncPort } from './internal/port.js';
import { attempt, closing, runAsync, runSync, type Steps, wait } from './internal/steps.js';
import { asBuffer, textOf } from './runtime/bytes.js';
import type { FS, SyncFS } from './types.js';

/** A file system that can read a whole file in one call. */
export interface ReadFileFS extends FS {
  /** Gives bytes that the caller may keep and change. */
  readFile(name: string): Promise<Uint8Array>;
}

/** The most that Node's own `readFile` gives. */
const MAX_SIZE = 2 ** 31 - 1;
/** A stated size is believed only this far before the bytes arrive. */
const MAX_FIRST_BUFFER = 64 * 2 ** 20;

function grown(buffer: Uint8Array): Uint8Array {
  const larger = new Uint8Array(Math.min(buffer.length * 2, MAX_SIZE));
  larger.set(buffer);
  return larger;
}

/** Reads an open file to its end. Its size is only a hint: it may grow, and /proc reports 0. */
export function* readToEnd(file: Pick<AnyFile, 'read' | 'stat'>, name: string): Steps<Buffer> {
  const hint = (yield* attempt(() => wait(file.stat())))?.size ?? 0;
  let buffer: Uint8Array = new Uint8Array(Math.min(Math.max(hint + 1, 512), MAX_FIRST_BUFFER));
  for (let filled = 0; ; ) {
    if (Math.max(hint, filled) >= MAX_SIZE) {
      throw new PathError('read', name, codedError('EFBIG', 'too large to read at once: use readStream'));
    }
    if (filled === buffer.length) buffer = grown(buffer);
    const count = yield* wait(file.read(asBuffer(buffer.subarray(filled))));
    if (count === 0) return asBuffer(buffer.subarray(0, filled));
    filled += count;
  }
}

export function* readFileSteps(port: Port, name: string): Steps<Buffer> {
  if (port.readFile) return asBuffer(yield* wait(port.readFile(name)));
  const file = yield* wait(port.open(name));
  return yield* closing(file, readToEnd(file, name));
}

/** Reads the whole of the named file. The caller may keep and change the bytes. */
export function readFile(fsys: FS, name: string): Promise<Buffer>;
/** Reads the whole of the named file as text. */
export function readFile(fsys: FS, name: string, encoding: BufferEncoding): Promise<string>;
export async function readFile(fsys: FS, name: string, encoding?: BufferEncoding): Promise<Buffer | string> {
  const bytes = await runAsync(readFileSteps(asyncPort(fsys), name));
  return encoding ? textOf(bytes, encoding) : bytes;
}

/** The synchronous twin of `readFile`. */
export function readFileSync(fsys: SyncFS, name: string): Buffer;
/** The synchronous twin of `readFile`, for text. */
export function readFileSync(fsys: SyncFS, name: string, encoding: BufferEncoding): string;
export function readFileSync(fsys: SyncFS, name: string, encoding?: BufferEncoding): Buffer | string {
  const bytes = runSync(readFileSteps(syncPort(fsys), name));
  return encoding ? textOf(bytes, encoding) : bytes;
}
