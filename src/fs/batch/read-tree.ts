import { validPath } from '../../path/valid.js';
import { ErrInvalid, PathError } from '../errors.js';
import type { Port, ReadResult } from '../internal/port.js';
import { attempt, type Steps } from '../internal/steps.js';
import { childPath } from '../names.js';
import { readDirSteps } from '../read-dir.js';
import { asBuffer } from '../runtime/bytes.js';
import { statSteps } from '../stat.js';
import type { DirEntry, FileInfo } from '../types.js';
import { startWalk, type WalkEntry } from '../walk/walk.js';
import { slashPrefix } from '../walk-dir.js';
import { type Batches, type Fetched, prefetched, SMALL_FILE } from './prefetch.js';
import { readBatchSteps, type Step } from './read-batch.js';

/** One stop of a `TreeReader`. A directory is an `item` before what it holds, and is `left` after that. */
export type TreeStop =
  /** `data` is the whole of a small file. */
  | { type: 'item'; path: string; info: FileInfo; data?: Buffer }
  | { type: 'left'; path: string; info: FileInfo }
  | { type: 'error'; path: string; error: Error };

type Listed = WalkEntry | { failure: Error };

/** A directory that the reader is inside. */
interface OpenDir {
  path: string;
  /** Unset if it could not be described. What it holds is then passed over. */
  info: FileInfo | undefined;
  names: string[];
  /** It is `unsure` behind a large file, which takes its consumer a while, and `changing` once a change was seen. */
  state: 'still' | 'unsure' | 'changing';
}

/** The clock that stamps files lags behind ours by a tick. */
const CLOCK_SLACK_MS = 50;

const isSound = ({ name }: DirEntry): boolean => name !== '.' && !name.includes('/') && validPath(name);

function stopOf(path: string, { info, data, error }: ReadResult): TreeStop {
  if (info) return { type: 'item', path, info, data: data && asBuffer(data) };
  return { type: 'error', path, error: error ?? new PathError('copy', path, ErrInvalid) };
}

/**
 * Reads a tree in the order of a walk, and ahead of its consumer. In a directory that is seen to change meanwhile,
 * the remaining files are read only in their turn, and new ones are taken too. So a log that comes first in its
 * directory mentions nothing that the other files lack.
 */
export class TreeReader {
  readonly #began = Date.now() - CLOCK_SLACK_MS;
  readonly #walk: ReturnType<typeof startWalk> | undefined;
  readonly #failures: Listed[] = [];
  readonly #fetch: Batches<Fetched<Listed>>;
  readonly #open: OpenDir[] = [];
  /** The rest of the batch in hand, the next item last. */
  #fetched: Fetched<Listed>[] = [];
  #stops: TreeStop[];

  /** `info` describes `root`. The entries that `wanted` refuses are left out. */
  constructor(
    private readonly port: Port,
    root: string,
    info: FileInfo,
    private readonly wanted: (entry: DirEntry) => boolean = () => true,
  ) {
    this.#stops = [{ type: 'item', path: root, info }];
    this.#fetch = prefetched(
      port,
      () => this.#list(),
      (item) => this.#stepFor(item),
    );
    if (!info.isDir()) return;
    this.#open.push({ path: root, info, names: [], state: 'still' });
    this.#walk = startWalk(port, root, {
      minDepth: 1,
      filter: ({ entry }) => wanted(entry),
      prune: ({ entry, depth }) => depth > 0 && !(isSound(entry) && wanted(entry)),
      onError: (failure) => this.#failures.push({ failure }),
    });
  }

  /** Gives the next stops, and `undefined` at the end. It throws if the root cannot be listed. */
  *next(): Steps<TreeStop[] | undefined> {
    if (this.#fetched.length === 0) this.#fetched = (yield* this.#fetch())?.reverse() ?? [];
    const ended = this.#fetched.length === 0;
    if (ended) yield* this.#leaveTo(0);
    for (let fetched = this.#fetched.pop(); fetched; fetched = this.#fetched.pop()) {
      if (!(yield* this.#take(fetched))) break;
    }
    const stops = this.#stops;
    this.#stops = [];
    return ended && stops.length === 0 ? undefined : stops;
  }

  /** Starts no further reads. */
  stop(): void {
    this.#walk?.stop();
  }

  *#list(): Steps<Listed[] | undefined> {
    const batch = this.#walk && (yield* this.#walk.advance());
    return batch && this.#failures.splice(0).concat(batch);
  }

  #stepFor(item: Listed): Step | undefined {
    if ('failure' in item || !isSound(item.entry)) return undefined;
    const { path: name, entry } = item;
    return entry.type === 0 && !this.port.sync
      ? { op: 'readFile', name, maxSize: SMALL_FILE }
      : { op: 'lstat', name, entry };
  }

  /** A time in the future says nothing of a change. */
  #isRecent(info: FileInfo | undefined): boolean {
    const time = info?.modTime.getTime() ?? 0;
    return time >= this.#began && time <= Date.now() + CLOCK_SLACK_MS;
  }

  /** Adds the stop for one item. Tells whether the next may follow before the consumer has had this one. */
  *#take(fetched: Fetched<Listed>): Steps<boolean> {
    const { item } = fetched;
    if ('failure' in item) {
      if (this.#open.length === 1) throw item.failure;
      this.#stops.push({ type: 'error', path: (this.#open.at(-1) as OpenDir).path, error: item.failure });
      return true;
    }
    const { path, entry, depth } = item;
    if (this.#open.length > depth) yield* this.#leaveTo(depth);
    const dir = this.#open[depth - 1] as OpenDir;
    const isStale = dir.state !== 'still' && (yield* this.#isChanging(dir)) && entry.type === 0 && isSound(entry);
    const result = isStale ? yield* this.#describe(path, entry) : fetched;
    const { info } = result;
    if (dir.info) this.#stops.push(stopOf(path, result));
    dir.names.push(entry.name);
    if (entry.isDir())
      this.#open.push({ path, info: dir.info && info?.isDir() ? info : undefined, names: [], state: 'still' });
    else if (this.#isRecent(info)) dir.state = 'changing';
    else if (info && info.size > SMALL_FILE && dir.state === 'still') dir.state = 'unsure';
    return dir.state === 'still';
  }

  *#isChanging(dir: OpenDir): Steps<boolean> {
    if (dir.state === 'unsure') {
      dir.state = this.#isRecent(yield* attempt(() => statSteps(this.port, dir.path))) ? 'changing' : 'still';
    }
    return dir.state === 'changing';
  }

  *#describe(name: string, entry: DirEntry): Steps<ReadResult> {
    return (yield* readBatchSteps(this.port, [{ op: 'lstat', name, entry }]))[0] as ReadResult;
  }

  /** Leaves the open directories until `depth` of them remain. */
  *#leaveTo(depth: number): Steps<void> {
    while (this.#open.length > depth) {
      const dir = this.#open.pop() as OpenDir;
      if (!dir.info) continue;
      if (yield* this.#isChanging(dir)) yield* this.#takeNewFiles(dir);
      this.#stops.push({ type: 'left', path: dir.path, info: dir.info });
    }
  }

  *#takeNewFiles({ path, names }: OpenDir): Steps<void> {
    const seen = new Set(names);
    for (const entry of (yield* attempt(() => readDirSteps(this.port, path))) ?? []) {
      if (entry.type !== 0 || seen.has(entry.name) || !isSound(entry) || !this.wanted(entry)) continue;
      const name = childPath(path, entry.name);
      this.#stops.push(stopOf(name, yield* this.#describe(name, entry)));
    }
  }
}

/** The name that `path`, which is `from` or lies below it, gets where `from` is called `to`. */
export function moved(path: string, from: string, to: string): string {
  return path === from ? to : childPath(to, path.slice(slashPrefix(from).length));
}
