import { pause } from '../batch/pace.js';
import { moved, TreeReader, type TreeStop } from '../batch/read-tree.js';
import { type BatchStep, WRITE_BATCH, type WriteBatch } from '../batch/write-batch.js';
import { asError, ErrExist, errorIs, PathError } from '../errors.js';
import { identityOf } from '../info.js';
import {
  type AnyFile,
  type AnyWritableFile,
  asyncPort,
  type Port,
  type PortWith,
  syncPort,
  writable,
} from '../internal/port.js';
import { attempt, closing, runAsync, runSync, type Steps, wait } from '../internal/steps.js';
import { IMPLIED_DIR, isRegular, ModeSymlink, modePerm } from '../mode.js';
import { lstatIfPresent, readLinkSteps } from '../read-link.js';
import { allocate } from '../runtime/bytes.js';
import { statSteps } from '../stat.js';
import type { FileInfo, FS, SyncFS } from '../types.js';
import { FOREIGN, refuseForeign } from '../write/foreign-options.js';
import { filling, replaceFile } from '../write/replace-file.js';
import type { FSWith, SyncFSWith } from '../write/writable.js';
import { type CopyOptions, ErrSpecial, lacking } from './options.js';
import { PIECE_SIZE, pour } from './pour.js';

type Item = TreeStop & { type: 'item' };

/** A copy with fewer stops than this writes no batches, since they may have to start a thread. */
const BATCHES_FROM = 100;

const fileMode = (info: FileInfo): number => modePerm(info.mode) | 0o600;
const dirMode = (info: FileInfo): number => modePerm(info.mode) | 0o700;

/** One run of `copyFS`. What is plain goes into write batches, and whatever those cannot do is done with care. */
class Copy {
  readonly #from: string;
  readonly #to: string;
  readonly #total = { files: 0, bytes: 0 };
  #buffer: Buffer | undefined;
  #stopsSeen = 0;
  /** The directories in hand that this copy has made, and that therefore get their source's time. */
  readonly #made = new Set<string>();
  /** A directory that is left out, with all below it. */
  #skipped: string | undefined;
  /** The destination may lie inside the source, and is not copied into itself. */
  #destination: string | undefined;

  constructor(
    private readonly target: PortWith<'create' | 'mkdir'>,
    private readonly source: Port,
    private readonly options: CopyOptions,
    private writeBatch?: WriteBatch,
  ) {
    this.#from = options.from ?? '.';
    this.#to = options.to ?? '.';
  }

  *run(): Steps<void> {
    const tree = new TreeReader(this.source, this.#from, yield* statSteps(this.source, this.#from));
    try {
      for (let stops = yield* tree.next(); stops; ) stops = yield* this.#writeAll(stops, tree);
    } finally {
      tree.stop();
    }
  }

  /** Writes `stops`, and gives the next ones of `tree`. */
  *#writeAll(stops: TreeStop[], tree: TreeReader): Steps<TreeStop[] | undefined> {
    this.#stopsSeen += stops.length;
    let mayBatch = this.#stopsSeen >= BATCHES_FROM;
    let following: { stops: TreeStop[] | undefined } | undefined;
    for (let at = 0; at < stops.length; ) {
      this.options.signal?.throwIfAborted();
      const steps = mayBatch ? this.#plainSteps(stops, at) : [];
      if (steps.length > 0) {
        // As one job, so that nothing is written below a directory that could not be made.
        const writing = this.writeBatch?.([steps]).catch(() => undefined);
        if (at + steps.length === stops.length) following = { stops: yield* tree.next() };
        const failures = yield* wait(writing);
        if (!failures) this.writeBatch = undefined;
        const done = failures ? (failures[0]?.step ?? steps.length) : 0;
        for (const stop of stops.slice(at, at + done)) this.#noteWritten(stop);
        // Where one thing was in the way, more is likely to be.
        mayBatch = done === steps.length;
        at += done;
      }
      if (at < stops.length) yield* this.#writeWithCare(stops[at++] as TreeStop);
    }
    return following ? following.stops : yield* tree.next();
  }

  /** One step for each stop from `start` on, up to the first that needs care. */
  #plainSteps(stops: TreeStop[], start: number): BatchStep[] {
    const steps: BatchStep[] = [];
    const making = new Set<string>();
    for (let at = start; at < stops.length && this.writeBatch && this.#skipped === undefined; at++) {
      const stop = stops[at] as TreeStop;
      // Node's two ways to set a time read one before 1970 differently.
      if (stop.type === 'error' || stop.path === this.#from || !(+stop.info.modTime >= 0)) break;
      const { path, info } = stop;
      const { modTime } = info;
      const name = moved(path, this.#from, this.#to);
      const chmod = this.#exactMode(info);
      if (stop.type === 'left') {
        if (!making.has(path) && !this.#made.has(path)) break;
        steps.push({ op: 'chtimes', name, modTime, chmod });
      } else if (stop.data) steps.push({ op: 'create', name, mode: fileMode(info), data: [stop.data], modTime, chmod });
      else if (info.isDir() && !this.#isDestination(info)) {
        making.add(path);
        steps.push({ op: 'mkdir', name, mode: dirMode(info) });
      } else break;
    }
    return steps;
  }

  #noteWritten(stop: TreeStop): void {
    if (stop.type !== 'item') this.#made.delete(stop.path);
    else if (!stop.data) this.#made.add(stop.path);
    else {
      this.#progress(stop.path, stop.data.length);
      this.#total.files++;
    }
  }

  *#writeWithCare(stop: TreeStop): Steps<void> {
    const { path } = stop;
    if (this.#skipped !== undefined) {
      if (stop.type === 'left' && path === this.#skipped) this.#skipped = undefined;
      return;
    }
    if (!this.target.sync) yield* wait(pause());
    const to = moved(path, this.#from, this.#to);
    try {
      if (stop.type === 'error') throw stop.error;
      if (stop.type === 'item') yield* this.#copy(stop, to);
      else if (this.#made.delete(path) || this.#exactMode(stop.info) !== undefined) yield* this.#stamp(to, stop.info);
    } catch (error) {
      const { onError, signal } = this.options;
      if (!onError || signal?.aborted || path === this.#from) throw error;
      if (stop.type === 'item' && stop.info.isDir()) this.#skipped = path;
      onError(asError(error));
    }
  }

  *#copy(item: Item, to: string): Steps<void> {
    const { path, info } = item;
    if (info.isDir()) yield* this.#copyDir(item, to);
    else if (isRegular(info.mode)) yield* this.#copyFile(item, to);
    else if (info.mode & ModeSymlink) {
      if (!this.target.symlink) throw lacking('symlink', path);
      const link = yield* readLinkSteps(this.source, path);
      yield* this.#clear('symlink', to);
      yield* wait(this.target.symlink(link, to));
    } else if (this.options.onSkip) this.options.onSkip(path, info);
    else throw new PathError('copy', path, ErrSpecial);
  }

  /** The permissions that `preserve` asks for. A directory that is only implied has none of its own. */
  #exactMode(info: FileInfo): number | undefined {
    const isImplied = info.mode === IMPLIED_DIR && info.sys === undefined;
    return this.options.preserve && !isImplied ? modePerm(info.mode) : undefined;
  }

  *#stamp(to: string, info: FileInfo): Steps<void> {
    yield* wait(this.target.chtimes?.(to, info.modTime, info.modTime));
    const mode = this.#exactMode(info);
    if (mode !== undefined) yield* wait(this.target.chmod?.(to, mode));
  }

  #isDestination(info: FileInfo): boolean {
    return this.#destination !== undefined && identityOf(info) === this.#destination;
  }

  *#copyDir({ path, info }: Item, to: string): Steps<void> {
    const { target } = this;
    if (this.#isDestination(info)) {
      this.#skipped = path;
      return;
    }
    const existed = to === '.' ? yield* attempt(() => statSteps(target, to)) : yield* this.#clear('mkdir', to);
    if (!existed) {
      yield* wait(target.mkdir(to, dirMode(info)));
      this.#made.add(path);
    }
    if (path === this.#from) this.#destination = identityOf(yield* statSteps(target, to));
  }

  /** Makes room at `to`. A link there is never written through. Tells whether a directory is there to be used. */
  *#clear(op: string, to: string): Steps<boolean> {
    const there = yield* lstatIfPresent(this.target, to);
    if (!there || there.isDir()) return there !== undefined;
    if (!this.options.overwrite) throw new PathError(op, to, ErrExist);
    if (!this.target.remove) throw lacking('remove', to);
    yield* wait(this.target.remove(to));
    return false;
  }

  *#copyFile(item: Item, to: string): Steps<void> {
    const { path, info, data } = item;
    if (data) yield* this.#writeFile(to, info, (output) => this.#writePiece(output, path, data));
    else {
      const input = yield* wait(this.source.open(path));
      yield* closing(
        input,
        this.#writeFile(to, info, (output) => this.#pour(input, output, item)),
      );
    }
    yield* this.#stamp(to, info);
    this.#total.files++;
  }

  *#writeFile(to: string, info: FileInfo, fill: (output: AnyWritableFile) => Steps<void>): Steps<void> {
    const { target } = this;
    const mode = fileMode(info);
    let output: AnyWritableFile;
    try {
      output = yield* wait(target.create(to, { mode, exclusive: true }));
    } catch (error) {
      if (!this.options.overwrite || !errorIs(error, ErrExist)) throw error;
      const there = yield* lstatIfPresent(target, to);
      if (there && !isRegular(there.mode) && (there.mode & ModeSymlink) === 0) {
        throw new PathError('open', to, ErrExist);
      }
      const keepsMode = there !== undefined && isRegular(there.mode);
      return yield* replaceFile(target, to, { mode: keepsMode ? undefined : mode }, fill);
    }
    try {
      yield* filling(output, fill(output));
    } catch (error) {
      if (!output.abort) yield* attempt(() => wait(target.remove?.(to)));
      throw error;
    }
  }

  #pour(input: AnyFile, output: AnyWritableFile, { path, info }: Item): Steps<void> {
    this.#buffer ??= allocate(PIECE_SIZE);
    return pour(input, info.size, this.#buffer, (piece) => {
      this.options.signal?.throwIfAborted();
      return this.#writePiece(output, path, piece);
    });
  }

  *#writePiece(output: AnyWritableFile, path: string, piece: Buffer): Steps<void> {
    if (piece.length > 0) yield* wait(output.write(piece));
    this.#progress(path, piece.length);
    if (!this.target.sync) yield* wait(pause());
  }

  #progress(path: string, bytes: number): void {
    this.#total.bytes += bytes;
    if (bytes > 0) this.options.onProgress?.({ path, ...this.#total });
  }
}

function destinationOf(port: Port, options: CopyOptions): PortWith<'create' | 'mkdir'> {
  refuseForeign('copyFS', options, FOREIGN.copy);
  const { preserve, from = '.' } = options;
  const destination = writable(port, 'create', 'mkdir');
  if (preserve && !port.chmod) throw lacking('chmod', from);
  return destination;
}

/**
 * Copies the tree `source` into `target`, which comes first as in Go. Directories merge. Links stay links and are
 * never written through. Times are kept. So are permissions, less the umask, except that the owner can always
 * read and write. A file that is replaced keeps its own, and its owner. A link takes `symlink`, and a time `chtimes`.
 */
export async function copyFS(target: FSWith<'create' | 'mkdir'>, source: FS, options: CopyOptions = {}): Promise<void> {
  const port = destinationOf(asyncPort(target), options);
  if (port.store) return (await import('./to-store.js')).copyToStore(port, port.store, asyncPort(source), options);
  return runAsync(new Copy(port, asyncPort(source), options, WRITE_BATCH.of(target)).run());
}

/** The synchronous twin of `copyFS`. */
export function copyFSSync(target: SyncFSWith<'create' | 'mkdir'>, source: SyncFS, options: CopyOptions = {}): void {
  runSync(new Copy(destinationOf(syncPort(target), options), syncPort(source), options).run());
}
