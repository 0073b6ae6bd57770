/** Replaces a file by a whole new one, which keeps what the old one had besides its bytes. */
import { split } from '../../path/slash.js';
import { PIECE_SIZE, pour } from '../copy/pour.js';
import { ErrIsDir, PathError, withPath } from '../errors.js';
import type { AnyWritableFile, Port, PortWith } from '../internal/port.js';
import { attempt, closing, type Steps, wait } from '../internal/steps.js';
import { isRegular, ModeSetgid, ModeSetuid, ModeSticky, modePerm } from '../mode.js';
import { checkName, encodeName } from '../names.js';
import { lstatIfPresent } from '../read-link.js';
import { allocate } from '../runtime/bytes.js';
import type { FileInfo } from '../types.js';
import type { CreateOptions } from './writable.js';

const DRAFT_PREFIX = `.ebfs-${globalThis.process?.pid ?? 0}-`;
const DRAFT = /(?<=^|\/)\.ebfs-\d+-\w+\.([^/]+)\.tmp$/;
/** A draft has its file's name in its own, unless that would pass the 255 bytes that a name may have. */
const MAX_NAMED = 220;

/** Tells whether `name` is a file that this process is still writing, and that a walk should leave out. */
export const isDraft = (name: string): boolean => name.startsWith(DRAFT_PREFIX);

/** The file that `name` is to become if it is a draft, and else itself. */
export const finalName = (name: string): string => name.replace(DRAFT, '$1');

function draftFor(name: string): string {
  const [dir, file] = split(name);
  const named = encodeName(file).length <= MAX_NAMED ? `.${file}` : '';
  return `${dir}${DRAFT_PREFIX}${Math.random().toString(36).slice(2)}${named}.tmp`;
}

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

const ownerOf = (info: FileInfo | undefined) => (info?.sys ?? {}) as { uid?: number; gid?: number };

/** Tells whether `draft` has the owner and the group of `old` afterwards. Only root may give a file away. */
function* takeOwner(port: Port, draft: string, old: FileInfo): Steps<boolean> {
  const { lchown } = port;
  const { uid, gid } = ownerOf(old);
  if (!lchown || uid === undefined || gid === undefined) return true;
  const own = ownerOf(yield* lstatIfPresent(port, draft));
  if (own.uid === uid && own.gid === gid) return true;
  function* give(user: number): Steps<boolean> {
    yield* wait(lchown?.(draft, user, gid as number));
    return true;
  }
  if (yield* attempt(() => give(uid))) return true;
  yield* attempt(() => give(-1));
  return false;
}

/** Tells whether `name` could be opened for that. */
function* copyInPlace(port: PortWith<'create'>, draft: string, name: string): Steps<boolean> {
  const input = yield* wait(port.open(draft));
  function* copy(): Steps<boolean> {
    const output = yield* attempt(() => wait(port.create(name)));
    if (!output) return false;
    yield* filling(
      output,
      pour(input, 0, allocate(PIECE_SIZE), (piece) => wait(output.write(piece))),
    );
    return true;
  }
  return yield* closing(input, copy());
}

/**
 * Puts the whole file `draft` in the place of `name`, with the owner of what is there, and unless it has a `mode` of its
 * own with those permissions. Where the owner cannot be passed on, its bytes are copied into the old file, as `cp` would.
 */
export function* moveInto(
  port: PortWith<'create' | 'rename'>,
  draft: string,
  name: string,
  mode?: number,
): Steps<void> {
  const old = yield* lstatIfPresent(port, name);
  if (!old || !isRegular(old.mode)) return yield* wait(port.rename(draft, name));
  const hasOwner = yield* takeOwner(port, draft, old);
  const isTooOpen = mode !== undefined && (modePerm(old.mode) & 0o077 & ~mode) !== 0;
  if (!hasOwner && !isTooOpen && (yield* copyInPlace(port, draft, name))) return yield* wait(port.remove?.(draft));
  const special = hasOwner ? old.mode & (ModeSetuid | ModeSetgid | ModeSticky) : 0;
  if (mode === undefined) yield* wait(port.chmod?.(draft, modePerm(old.mode) + special));
  yield* wait(port.rename(draft, name));
}

/** Has `fill` write a file under another name, then moves it to `name`. Without `rename`, it is written in place. */
export function* replaceFile(
  port: PortWith<'create'>,
  name: string,
  options: Omit<CreateOptions, 'exclusive'>,
  fill: (file: AnyWritableFile) => Steps<void>,
): Steps<void> {
  checkName('open', name);
  const old = yield* lstatIfPresent(port, name);
  if (old?.isDir()) throw new PathError('open', name, ErrIsDir);
  const { rename } = port;
  if (!rename) {
    const file = yield* wait(port.create(name, options));
    return yield* filling(file, fill(file));
  }
  const mode = options.mode ?? (old && isRegular(old.mode) ? modePerm(old.mode) : undefined);
  const draft = draftFor(name);
  try {
    const file = yield* wait(port.create(draft, { mode, exclusive: true }));
    function* write(): Steps<void> {
      yield* fill(file);
      yield* wait(file.flush?.());
    }
    yield* filling(file, write());
    yield* old ? moveInto({ ...port, rename }, draft, name, options.mode) : wait(rename(draft, name));
  } catch (error) {
    yield* attempt(() => wait(port.remove?.(draft)));
    throw error instanceof PathError && error.path === draft ? withPath(error, name) : error;
  }
}
