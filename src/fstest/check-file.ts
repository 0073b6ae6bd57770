import type { AnyFile } from '../fs/internal/port.js';
import { attempt, type Steps, wait } from '../fs/internal/steps.js';
import { isRegular, ModeSymlink } from '../fs/mode.js';
import type { DirEntry } from '../fs/types.js';
import { type Check, compare, entrySummary, infoSummary, must, withFile } from './check.js';

/** Tiny reads are tried only this far into a file. */
const TINY_READS = 64;

/** Checks that every way to describe `path` tells the same as its directory entry. */
export function* checkStat(check: Check, path: string, entry: DirEntry): Steps<void> {
  const { stat, lstat, readLink, open } = check.port;
  const info = yield* must(check, path, "the entry's info", () => entry.info());
  if (!info) return;
  if (info.mode < 0 || entry.type < 0) check.fault(path, 'its mode is negative: use `>>> 0` after `|`');
  compare(check, path, ['its entry', entrySummary(entry)], ["the entry's info", entrySummary(info)]);
  const listed: [string, string] = ["the entry's info", infoSummary(info)];
  const unfollowed = lstat && (yield* must(check, path, 'lstat', () => lstat(path)));
  if (unfollowed) compare(check, path, ['lstat', infoSummary(unfollowed)], listed);

  if (entry.type === ModeSymlink) {
    if (readLink) yield* must(check, path, 'readLink', () => readLink(path));
    const followed = stat && (yield* attempt(() => wait(stat(path))));
    if (followed && followed.mode & ModeSymlink) check.fault(path, 'stat describes the link, and must follow it');
    // A link may lead nowhere, and opening a FIFO would block.
    if (!followed || !(followed.isDir() || isRegular(followed.mode))) return;
    const opened = yield* withFile(check, path, (file) => must(check, path, "the file's stat", () => file.stat()));
    if (opened) compare(check, path, ['stat', infoSummary(followed)], ["the file's stat", infoSummary(opened)]);
    return;
  }

  if (readLink && (yield* attempt(() => wait(readLink(path)))) !== undefined) {
    check.fault(path, 'readLink succeeds, though it is no link');
  }
  const direct = stat && (yield* must(check, path, 'stat', () => stat(path)));
  if (direct) compare(check, path, ['stat', infoSummary(direct)], listed);
  if (!entry.isDir() && entry.type !== 0) return;
  const file = yield* must(check, path, 'open', () => open(path));
  const opened = file && (yield* must(check, path, "the file's stat", () => file.stat()));
  if (opened) compare(check, path, ["the file's stat", infoSummary(opened)], listed);
  yield* must(check, path, 'close', () => file?.close());
}

/** Reads to the end, asking for `sizeAt(offset)` bytes each time. Gives up at `limit`. */
function* readAll(check: Check, path: string, file: AnyFile, limit: number, sizeAt: (offset: number) => number) {
  const pieces: Buffer[] = [];
  for (let offset = 0; offset <= limit; ) {
    const buffer = Buffer.alloc(sizeAt(offset));
    const count = yield* must(check, path, 'read', () => file.read(buffer));
    if (count === undefined) return undefined;
    if (!(Number.isInteger(count) && count >= 0 && count <= buffer.length)) {
      check.fault(path, `read gives the count ${count} for a buffer of ${buffer.length} bytes`);
      return undefined;
    }
    if (count === 0) {
      if (yield* must(check, path, 'read at the end', () => file.read(buffer))) {
        check.fault(path, 'read goes on after giving 0');
      }
      return Buffer.concat(pieces);
    }
    pieces.push(buffer.subarray(0, count));
    offset += count;
  }
  check.fault(path, 'read goes on past the size that stat gives');
  return undefined;
}

function* checkReadAt(check: Check, path: string, file: AnyFile, data: Buffer): Steps<void> {
  for (const offset of new Set([data.length >> 1, 0, Math.max(data.length - 1, 0), data.length, data.length + 1])) {
    const buffer = Buffer.alloc(7);
    const count = yield* must(check, path, `readAt ${offset}`, () => file.readAt?.(buffer, offset));
    if (count !== undefined && !buffer.subarray(0, count).equals(data.subarray(offset, offset + buffer.length))) {
      check.fault(path, `readAt ${offset} gives other bytes than read`);
    }
  }
  const first = Buffer.alloc(1);
  const count = yield* must(check, path, 'read', () => file.read(first));
  if (!first.subarray(0, count).equals(data.subarray(0, 1))) check.fault(path, 'readAt moves the place of read');
}

/** Checks that every way to read a regular file gives the same bytes. */
export function* checkContents(check: Check, path: string, entry: DirEntry): Steps<void> {
  const size = (yield* attempt(() => wait(entry.info())))?.size ?? 0;
  const data = yield* withFile(check, path, (file) => readAll(check, path, file, size, () => 64 * 1024));
  if (!data) return;
  if (data.length !== size) check.fault(path, `its size is given as ${size}, but ${data.length} bytes are read`);

  const tiny = (offset: number): number => (offset < TINY_READS ? 1 + (offset % 3) : 50_000);
  const again = yield* withFile(check, path, (file) => readAll(check, path, file, size, tiny));
  if (again && !again.equals(data)) check.fault(path, 'a second open with small reads gives other bytes');
  yield* withFile(check, path, (file) => checkReadAt(check, path, file, data));

  const { readFile } = check.port;
  const whole = readFile && (yield* must(check, path, 'readFile', () => readFile(path)));
  if (!readFile || !whole) return;
  if (!data.equals(whole)) return check.fault(path, 'readFile gives other bytes than open and read');
  for (let i = 0; i < whole.length; i++) whole[i] = ~(data[i] as number);
  const second = yield* must(check, path, 'readFile', () => readFile(path));
  if (second && !data.equals(second)) {
    check.fault(path, 'readFile shares its buffer: changing the result changes the file');
  }
  whole.set(data);
}
