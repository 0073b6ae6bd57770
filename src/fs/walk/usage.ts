import { ext } from '../../path/slash.js';
import { readBatchSteps, type Step } from '../batch/read-batch.js';
import { asyncPort } from '../internal/port.js';
import { runAsync } from '../internal/steps.js';
import { ModeSymlink } from '../mode.js';
import type { DirEntry, FileInfo, FS } from '../types.js';
import { checkCount } from './listing.js';
import { type WalkEntry, type WalkOptions, walkBatches } from './walk.js';

/** Counts and sizes. `bytes` are those of the regular files, as they would be when unpacked. */
export interface Usage {
  files: number;
  dirs: number;
  links: number;
  bytes: number;
}

/** Options of `usage`. */
export interface UsageOptions extends WalkOptions {
  /**
   * Also total by the extension of each file, or by the item of the root that it lies in. With a number, each directory
   * down to that depth gets the total of what lies below it, under its path.
   */
  by?: 'ext' | 'dir' | number;
  /** Hears of each FIFO, socket or device. They are not counted. */
  onSkip?: (path: string) => void;
}

/** Describes a batch of a walk with these `options`, all at once. A failure goes to `onError` and leaves a gap. */
export async function describeAll(
  fsys: FS,
  batch: WalkEntry[],
  options: WalkOptions,
): Promise<(FileInfo | undefined)[]> {
  const port = asyncPort(fsys);
  // The entry of a link that was followed, as the root's always is, describes the target.
  const followed = options.follow || batch[0]?.depth === 0;
  const steps = batch.map(({ path, entry }): Step => ({ op: 'lstat', name: path, entry }));
  const results = await runAsync(readBatchSteps(followed ? { ...port, readBatch: undefined } : port, steps));
  return results.map(({ info, error }) => {
    if (error && !options.onError) throw error;
    if (error) options.onError?.(error);
    return info;
  });
}

const noUsage = (): Usage => ({ files: 0, dirs: 0, links: 0, bytes: 0 });

function kindOf(entry: DirEntry): 'files' | 'dirs' | 'links' | undefined {
  if (entry.type === 0) return 'files';
  if (entry.isDir()) return 'dirs';
  return entry.type === ModeSymlink ? 'links' : undefined;
}

/** Gives the function that names the groups of each item, which must see the items in the order of the walk. */
function grouping(by: UsageOptions['by'], groups: Map<string, Usage>): (item: WalkEntry) => Usage[] {
  function group(key: string): Usage {
    if (!groups.has(key)) groups.set(key, noUsage());
    return groups.get(key) as Usage;
  }
  if (by === undefined) return () => [];
  if (by === 'ext') return ({ entry }) => (entry.type === 0 ? [group(ext(entry.name))] : []);
  let open: Usage[] = [];
  if (by === 'dir') {
    return ({ entry, depth }) => {
      if (depth === 1) open = [group(entry.name)];
      return open;
    };
  }
  return ({ path, entry, depth }) => {
    const above = open.slice(0, Math.max(depth - 1, 0));
    open = entry.isDir() && depth <= by ? [...above, group(path)] : above;
    return above;
  };
}

/** Totals what lies below `root`. The root itself is not counted as a directory. */
export async function usage(
  fsys: FS,
  root = '.',
  options: UsageOptions = {},
): Promise<{ total: Usage; groups: Map<string, Usage> }> {
  if (typeof options.by === 'number') checkCount('by', options.by, root);
  const total = noUsage();
  const groups = new Map<string, Usage>();
  const groupsOf = grouping(options.by, groups);
  for await (const batch of walkBatches(fsys, root, options)) {
    const files = batch.filter(({ entry }) => entry.type === 0);
    const sizes = new Map((await describeAll(fsys, files, options)).map((info, i) => [files[i], info?.size]));
    for (const item of batch) {
      const kind = kindOf(item.entry);
      if (!kind) options.onSkip?.(item.path);
      if (!kind || (kind === 'dirs' && item.depth === 0)) continue;
      for (const sum of [total, ...groupsOf(item)]) {
        sum[kind]++;
        sum.bytes += sizes.get(item) ?? 0;
      }
    }
  }
  return { total, groups };
}
