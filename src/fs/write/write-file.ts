import { type AnyWritableFile, asyncPort, type Port, syncPort, writable } from '../internal/port.js';
import { attempt, runAsync, runSync, type Steps, wait } from '../internal/steps.js';
import { bytesOf } from '../runtime/bytes.js';
import { isBytes } from '../runtime/realms.js';
import { FOREIGN, refuseForeign } from './foreign-options.js';
import { filling, replaceFile } from './replace-file.js';
import type { FSWith, SyncFSWith } from './writable.js';

/** Options of `writeFile`. A string stands for the `encoding`. */
export interface WriteFileOptions {
  /** The permission bits, before the umask. The default is those of the file that is replaced, or else 0o666. */
  mode?: number;
  /** As in Node: `a` appends, and an `x` stands for `exclusive`. Only `w`, the default, is atomic. */
  flag?: 'w' | 'wx' | 'a' | 'ax';
  /** Fail with `ErrExist` if the name is taken. */
  exclusive?: boolean;
  /** How a string stands for bytes. The default is UTF-8. */
  encoding?: BufferEncoding | null;
  /** Stops the writing, which then throws the signal's reason. */
  signal?: AbortSignal;
}

type Piece = string | Uint8Array;
type Given = WriteFileOptions | BufferEncoding;
type Write = (piece: Piece) => Steps<void>;

/** Reading makes no difference here, nor does `s`, since each write is waited for. */
const FLAG = /^[wa]x?s?\+?$/;

function* writeFileSteps(
  port: Port,
  name: string,
  given: Given,
  size: number | undefined,
  fill: (write: Write) => Steps<void>,
): Steps<void> {
  const options: WriteFileOptions = typeof given === 'string' ? { encoding: given } : (given ?? {});
  const { mode, flag = 'w', encoding, signal } = options;
  refuseForeign('writeFile', options, FOREIGN.writeFile);
  if (!FLAG.test(flag)) throw new TypeError(`writeFile has no option flag of ${flag}. Use w, wx, a or ax`);
  const exclusive = options.exclusive || flag.includes('x');
  function pourInto(file: AnyWritableFile): Steps<void> {
    return fill((piece) => {
      signal?.throwIfAborted();
      return wait(file.write(typeof piece === 'string' ? bytesOf(piece, encoding ?? undefined) : piece));
    });
  }
  signal?.throwIfAborted();
  if (flag[0] === 'a') {
    const file = yield* wait(writable(port, 'append').append(name, { mode, exclusive }));
    return yield* filling(file, pourInto(file));
  }
  const target = writable(port, 'create');
  if (!exclusive) return yield* replaceFile(target, name, { mode, size }, pourInto);
  const file = yield* wait(target.create(name, { mode, exclusive, size }));
  try {
    yield* filling(file, pourInto(file));
  } catch (error) {
    if (!file.abort) yield* attempt(() => wait(port.remove?.(name)));
    throw error;
  }
}

const sizeOf = (data: unknown): number | undefined => (isBytes(data) ? data.length : undefined);

/**
 * Writes a whole file atomically: a reader sees the old contents or the new, and a failure leaves the old.
 * That takes `rename`, or files that have `abort`. A file that is replaced keeps its owner and its permissions.
 * A link at `name` is replaced, not followed. `data` may arrive in pieces.
 *
 * @example
 * await writeFile(dirFS('.'), 'log.txt', 'one more line\n', { flag: 'a' });
 */
export async function writeFile(
  fsys: FSWith<'create'>,
  name: string,
  data: string | Uint8Array | AsyncIterable<string | Uint8Array>,
  options: WriteFileOptions | BufferEncoding = {},
): Promise<void> {
  async function pour(write: Write): Promise<void> {
    for await (const piece of typeof data === 'string' || isBytes(data) ? [data] : data) await runAsync(write(piece));
  }
  return runAsync(writeFileSteps(asyncPort(fsys), name, options, sizeOf(data), (write) => wait(pour(write))));
}

/** The synchronous twin of `writeFile`. */
export function writeFileSync(
  fsys: SyncFSWith<'create'>,
  name: string,
  data: string | Uint8Array,
  options: WriteFileOptions | BufferEncoding = {},
): void {
  runSync(writeFileSteps(syncPort(fsys), name, options, sizeOf(data), (write) => write(data)));
}
