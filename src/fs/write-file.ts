import { split } from '../path/slash.js';
import { bytesOf } from './bytes.js';
import { ErrIsDir, PathError, withPath } from './errors.js';
import { isRegular, modePerm } from './mode.js';
import { checkName } from './names.js';
import { type AnyWritableFile, asyncPort, type PortWith, syncPort, writable } from './port.js';
import { lstatIfPresent } from './read-link.js';
import { isBytes } from './realms.js';
import { attempt, runAsync, runSync, type Steps, wait } from './steps.js';
import type { FSWith, SyncFSWith } from './writable.js';

/** Options of `writeFile`. */
export interface WriteFileOptions {
  /** The permission bits, before the umask. The default is those of the file that is replaced, or else 0o666. */
  mode?: number;
}

const DRAFT_PREFIX = `.ebfs-${globalThis.process?.pid ?? 0}-`;

/** Tells whether `name` is a file that this process is still writing, and that a walk should leave out. */
export const isDraft = (name: string): boolean => name.startsWith(DRAFT_PREFIX);

/** Runs `fill`, and closes `file`. After a failure it is given up instead, if it can be. */
export function* filling(file: AnyWritableFile, fill: Steps<void>): Steps<void> {
  try {
    yield* fill;
  } catch (error) {
    yield* attempt(() => wait(file.abort ? file.abort() : file.close()));
    throw error;
  }
  yield* wait(file.close());
}

/** Has `fill` write a file under another name, then moves it to `name`. Without `rename`, it is written in place. */
export function* replaceFile(
  port: PortWith<'create'>,
  name: string,
  mode: number | undefined,
  fill: (file: AnyWritableFile) => Steps<void>,
): Steps<void> {
  checkName('open', name);
  const old = yield* lstatIfPresent(port, name);
  if (old?.isDir()) throw new PathError('open', name, ErrIsDir);
  if (!port.rename) {
    const file = yield* wait(port.create(name, { mode }));
    return yield* filling(file, fill(file));
  }
  const kept = mode === undefined && old && isRegular(old.mode) ? modePerm(old.mode) : undefined;
  const draft = `${split(name)[0]}${DRAFT_PREFIX}${Math.random().toString(36).slice(2)}.tmp`;
  try {
    const file = yield* wait(port.create(draft, { mode: mode ?? kept, exclusive: true }));
    function* write(): Steps<void> {
      yield* fill(file);
      yield* wait(file.flush?.());
    }
    yield* filling(file, write());
    if (kept !== undefined) yield* wait(port.chmod?.(draft, kept));
    yield* wait(port.rename(draft, name));
  } catch (error) {
    yield* attempt(() => wait(port.remove?.(draft)));
    throw error instanceof PathError && error.path === draft ? withPath(error, name) : error;
  }
}

function writeFileSteps(port: PortWith<'create'>, name: string, data: string | Uint8Array, mode?: number): Steps<void> {
  return replaceFile(port, name, mode, (file) => wait(file.write(typeof data === 'string' ? bytesOf(data) : data)));
}

/**
 * Writes a whole file atomically: a reader sees the old contents or the new, and a failure leaves the old.
 * That takes `rename`, or files that have `abort`.
 * A link at `name` is replaced, not followed. `data` may arrive in pieces.
 */
export async function writeFile(
  fsys: FSWith<'create'>,
  name: string,
  data: string | Uint8Array | AsyncIterable<string | Uint8Array>,
  options: WriteFileOptions = {},
): Promise<void> {
  const port = writable(asyncPort(fsys), 'create');
  if (typeof data === 'string' || isBytes(data)) {
    return runAsync(writeFileSteps(port, name, data, options.mode));
  }
  const pour = async (file: AnyWritableFile): Promise<void> => {
    for await (const piece of data) await file.write(typeof piece === 'string' ? bytesOf(piece) : piece);
  };
  return runAsync(replaceFile(port, name, options.mode, (file) => wait(pour(file))));
}

/** The synchronous twin of `writeFile`. */
export function writeFileSync(
  fsys: SyncFSWith<'create'>,
  name: string,
  data: string | Uint8Array,
  options: WriteFileOptions = {},
): void {
  runSync(writeFileSteps(writable(syncPort(fsys), 'create'), name, data, options.mode));
}
