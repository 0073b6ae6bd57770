import { siftedFS } from '../fs/internal/sift.js';
import { wait } from '../fs/internal/steps.js';
import { type FileMode, modePerm } from '../fs/mode.js';
import { childPath } from '../fs/names.js';
import { stat } from '../fs/stat.js';
import type { DirEntry, FileInfo, FS } from '../fs/types.js';
import { describeAll } from '../fs/walk/usage.js';
import { type WalkEntry, type WalkOptions, walkBatches } from '../fs/walk/walk.js';
import { slashPrefix } from '../fs/walk-dir.js';
import { unignoredFS } from './gitignore.js';
import { entryMatcher } from './matcher.js';
import { exclusionPattern, type PatternOptions } from './segment.js';

/** What `select` picks from a walk. An item must meet every condition that is given. */
export interface Selection
  extends Omit<WalkOptions, 'filter' | 'prune'>,
    Pick<PatternOptions, 'nocase' | 'normalize' | 'maxPatterns'> {
  /** The type bits that it may have. 0 is a regular file. */
  types?: readonly FileMode[];
  /** Shell patterns, one of which its name must fit. */
  names?: readonly string[];
  /** Shell patterns for what to leave out, with all below it. One with a slash is for the path below the root. */
  exclude?: readonly string[];
  /** Leave out `.git`, and what the `.gitignore` files in the file system ignore, also those above the root. */
  gitignore?: boolean;
  /** Inclusive bounds on its size. Only regular files have one. */
  minSize?: number;
  maxSize?: number;
  /** Bounds on its time of modification. */
  newer?: Date;
  older?: Date;
  /** Permission bits, of which it must have exactly these, all, or any. */
  perm?: { bits: number; match: 'exact' | 'all' | 'any' };
  /** What `names` take the root to be called. */
  rootName?: string;
  /** Give every item its `info`, which costs a call for each on disk. */
  withInfo?: boolean;
}

/** An item that `select` picked. */
export type Selected = WalkEntry & { info?: FileInfo };

/** The `filter` and `prune` of a walk of `root` that leaves out `exclude`. */
export function excluding(
  root: string,
  { exclude = [], ...options }: Selection,
): Pick<WalkOptions, 'filter' | 'prune'> {
  if (exclude.length === 0) return {};
  const fits = entryMatcher(exclude.map(exclusionPattern), options);
  const skip = slashPrefix(root).length;
  const prune = ({ path, entry, depth }: WalkEntry): boolean => depth > 0 && fits(path.slice(skip), entry.isDir());
  return { prune, filter: (item) => !prune(item) };
}

/** `fsys`, with listings that lack what `selection.exclude` leaves out below `root`. */
export function withoutExcluded<F extends FS>(fsys: F, root: string, selection: Selection): F {
  const { filter } = excluding(root, selection);
  if (!filter) return fsys;
  const isKept = (dir: string, entry: DirEntry): boolean =>
    filter({ path: childPath(dir, entry.name), entry, depth: 1 });
  return siftedFS(fsys, (dir, entries) => wait(entries.filter((entry) => isKept(dir, entry))));
}

function meets(info: FileInfo, isFile: boolean, { minSize, maxSize, newer, older, perm }: Selection): boolean {
  if (
    (minSize ?? maxSize) !== undefined &&
    !(isFile && info.size >= (minSize ?? 0) && info.size <= (maxSize ?? info.size))
  ) {
    return false;
  }
  if ((newer && info.modTime < newer) || (older && info.modTime > older)) return false;
  if (!perm) return true;
  const bits = modePerm(info.mode);
  return perm.match === 'any'
    ? (bits & perm.bits) !== 0
    : (perm.match === 'all' ? bits & perm.bits : bits) === perm.bits;
}

/** `fsys` without what git ignores, or `undefined` if that leaves nothing of `root`. */
async function unignored(fsys: FS, root: string): Promise<FS | undefined> {
  const info = await stat(fsys, root).catch(() => undefined);
  // The walk reports a root that cannot be described.
  return unignoredFS(fsys, info ? { name: root, isDir: info.isDir() } : { name: '.', isDir: true });
}

/** Walks `root` and yields, in batches and in order, the items that meet `selection`. */
export async function* select(fsys: FS, root: string, selection: Selection = {}): AsyncGenerator<Selected[]> {
  const tree = selection.gitignore ? await unignored(fsys, root) : fsys;
  if (!tree) return;
  const { types, names, minSize, maxSize, newer, older, perm, withInfo } = selection;
  const { prune, filter: kept } = excluding(root, selection);
  const isNamed = names?.length ? entryMatcher(names, selection) : undefined;
  const filter = (item: WalkEntry): boolean =>
    (!types || types.includes(item.entry.type)) &&
    (!kept || kept(item)) &&
    (!isNamed || isNamed((item.depth === 0 && selection.rootName) || item.entry.name, item.entry.isDir()));
  const describe = withInfo || [minSize, maxSize, newer, older, perm].some((it) => it !== undefined);
  for await (const batch of walkBatches(tree, root, { ...selection, prune, filter })) {
    if (!describe) {
      yield batch;
      continue;
    }
    const infos = await describeAll(fsys, batch, selection);
    yield batch.flatMap((item, i) => {
      const info = infos[i];
      return info && meets(info, item.entry.type === 0, selection) ? [{ ...item, info }] : [];
    });
  }
}
