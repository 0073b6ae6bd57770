import { pause } from '../../fs/batch/pace.js';
import { moved, TreeReader, type TreeStop } from '../../fs/batch/read-tree.js';
import { ErrSpecial, type Progress } from '../../fs/copy/options.js';
import { asError, codedError, ErrNotExist, errorIs, PathError, withPath } from '../../fs/errors.js';
import { Info, identityOf } from '../../fs/info.js';
import { asyncPort } from '../../fs/internal/port.js';
import { runAsync } from '../../fs/internal/steps.js';
import { isRegular, ModeSymlink } from '../../fs/mode.js';
import { checkName } from '../../fs/names.js';
import { readToEnd } from '../../fs/read-file.js';
import { readLink } from '../../fs/read-link.js';
import { stat } from '../../fs/stat.js';
import type { File, FileInfo, FS } from '../../fs/types.js';
import { FOREIGN, refuseForeign } from '../../fs/write/foreign-options.js';
import { isDraft } from '../../fs/write/replace-file.js';
import type { FSWith } from '../../fs/write/writable.js';
import { writeFile } from '../../fs/write/write-file.js';
import { coalesce } from '../decompress/transform.js';
import { dirFS, hostFS, hostPath } from '../disk/fs.js';
import { MemberNames } from './member-names.js';

/** A part of a file system, and the name that it gets in the archive. Both default to the root. */
export interface PackSource {
  fsys: FS;
  from?: string;
  to?: string;
}

/** Where an archive is written: a path on disk, or a name in a file system such as a bucket. */
export type PackTarget = string | URL | { fsys: FSWith<'create'>; name: string };

/** Options of `writeZip` and `writeTar`. */
export interface PackOptions {
  /** Hears of each FIFO, socket or device, which is then left out. Without it they are an `ErrInvalid`. */
  onSkip?: (path: string, info: FileInfo) => void;
  /** Hears of each file or directory that cannot be opened, which is then left out. Without it that is thrown. */
  onError?: (error: Error) => void;
  /** Called after each piece that is read. */
  onProgress?: (progress: Progress) => void;
  /** Stops the work, which then throws the signal's reason and leaves the target as it was. */
  signal?: AbortSignal;
}

/** One thing to put into an archive. A file has `data`, or else `chunks`, of exactly `info.size` bytes. */
export interface Member {
  name: string;
  info: FileInfo;
  target?: string;
  data?: Buffer;
  chunks?: AsyncIterable<Buffer>;
}

type Item = TreeStop & { type: 'item' };

/** Gives the members in batches. One with `chunks` must be read before the next batch is asked for. */
async function* membersOf(sources: PackSource[], options: PackOptions, own?: string): AsyncGenerator<Member[]> {
  const total = { files: 0, bytes: 0 };
  const names = sources.length > 1 ? new MemberNames() : undefined;

  function progress(path: string, bytes: number): void {
    total.bytes += bytes;
    if (bytes > 0) options.onProgress?.({ path, ...total });
  }

  async function readSome(file: File, path: string, left: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.min(left, 256 * 1024));
    const count = await file.read(buffer);
    if (count === 0) throw new PathError('read', path, codedError('EIO', 'the file shrank while it was packed'));
    return buffer.subarray(0, count);
  }

  async function* contents(file: File, path: string, first: Buffer, size: number): AsyncGenerator<Buffer> {
    for (let left = size; left > 0; ) {
      options.signal?.throwIfAborted();
      const chunk = left === size ? first : await readSome(file, path, left);
      left -= chunk.length;
      progress(path, chunk.length);
      yield chunk;
      await pause();
    }
  }

  async function* streamed(fsys: FS, { path, info }: Item, name: string): AsyncGenerator<Member[]> {
    const file = await fsys.open(path);
    try {
      // The first bytes are read now, while a failure can still leave the file out. A size of 0 may be untrue, as in /proc.
      const first = info.size === 0 ? await runAsync(readToEnd(file, path)) : await readSome(file, path, info.size);
      const sized = new Info(info.name, info.size || first.length, info.mode, info.modTime);
      yield [{ name: name === '.' ? info.name : name, info: sized, chunks: contents(file, path, first, sized.size) }];
      total.files++;
    } finally {
      await file.close();
    }
  }

  /** The member for a directory or for a file that has been read, which takes no waiting. */
  function readyMember({ path, info, data }: Item, name: string): Member | undefined {
    // Whoever unpacks a directory must be able to fill and remove it, also where it was only implied.
    if (info.isDir()) return { name, info: new Info(info.name, 0, (info.mode | 0o700) >>> 0, info.modTime) };
    if (!data) return undefined;
    progress(path, data.length);
    total.files++;
    return {
      name,
      data,
      info: data.length === info.size ? info : new Info(info.name, data.length, info.mode, info.modTime),
    };
  }

  async function* otherMember(fsys: FS, item: Item, name: string): AsyncGenerator<Member[]> {
    const { path, info } = item;
    if (isRegular(info.mode)) yield* streamed(fsys, item, name);
    else if (info.mode & ModeSymlink) yield [{ name, info, target: await readLink(fsys, path) }];
    else if (options.onSkip) options.onSkip(path, info);
    else throw new PathError('pack', path, ErrSpecial);
  }

  function report(error: unknown, isRoot: boolean): void {
    // What was removed since the listing is simply no longer part of the tree.
    if (!isRoot && errorIs(error, ErrNotExist)) return;
    if (isRoot || !options.onError || options.signal?.aborted) throw error;
    options.onError(asError(error));
  }

  async function* membersAmong(
    stops: TreeStop[],
    { fsys, from = '.', to = '.' }: PackSource,
  ): AsyncGenerator<Member[]> {
    const ready: Member[] = [];
    for (const stop of stops) {
      options.signal?.throwIfAborted();
      if (stop.type === 'error') report(stop.error, false);
      if (stop.type !== 'item' || (own !== undefined && identityOf(stop.info) === own)) continue;
      const name = moved(stop.path, from, to);
      if (name === '.' && stop.info.isDir()) continue;
      if (names?.claim(name === '.' ? stop.info.name : name, stop.info.isDir()) === false) continue;
      const member = readyMember(stop, name);
      if (member) {
        ready.push(member);
        continue;
      }
      yield ready.splice(0);
      try {
        yield* otherMember(fsys, stop, name);
      } catch (error) {
        report(error, stop.path === from);
      }
    }
    yield ready;
  }

  for (const source of sources) {
    const { fsys, from = '.', to = '.' } = source;
    checkName('pack', to);
    const tree = new TreeReader(asyncPort(fsys), from, await stat(fsys, from), ({ name }) => !isDraft(name));
    try {
      for (let stops = await runAsync(tree.next()); stops; stops = await runAsync(tree.next())) {
        yield* membersAmong(stops, source);
      }
    } finally {
      tree.stop();
    }
  }
}

/** Turns members into the bytes of an archive. */
export type Encoder = (members: AsyncIterable<Member[]>) => AsyncIterable<Uint8Array>;

/** The bytes of an archive of `sources`. The file with the identity `own` is left out, since it is being written. */
export function packed(
  sources: PackSource[],
  options: PackOptions,
  encode: Encoder,
  own?: string,
): AsyncIterable<Uint8Array> {
  return coalesce(encode(membersOf(sources, options, own)));
}

/** Streams `source` through `encode` into a file that replaces `target` only once it is whole. */
export async function pack(
  target: PackTarget,
  source: FS | PackSource[],
  options: PackOptions,
  encode: Encoder,
): Promise<void> {
  const isOnDisk = typeof target === 'string' || target instanceof URL;
  if (!isOnDisk && !target?.fsys) throw new TypeError('expected the path of the archive first, then the file system');
  const sources = Array.isArray(source) ? source : [{ fsys: source }];
  for (const given of [options, ...sources]) refuseForeign('an archive writer', given, FOREIGN.pack);
  const roots = await Promise.all(sources.map(({ fsys, from = '.' }) => stat(fsys, from)));
  // An archive of what only its owner may read, such as captured traffic, is as private.
  const mode = roots.some((root) => (root.mode & 0o077) === 0) ? 0o600 : undefined;
  if (!isOnDisk) return writeFile(target.fsys, target.name, packed(sources, options, encode), { mode });
  const path = hostPath(target);
  const own = identityOf(await hostFS.stat(path).catch(() => undefined));
  const { dirname, basename } = process.getBuiltinModule('node:path');
  try {
    await writeFile(dirFS(dirname(path)), basename(path), packed(sources, options, encode, own), { mode });
  } catch (error) {
    throw error instanceof PathError && error.path === basename(path) ? withPath(error, path) : error;
  }
}
