import { ext } from '../path/slash.js';
import { ModeSymlink } from './mode.js';
import { asyncPort } from './port.js';
import { readBatchSteps, type Step } from './read-batch.js';
import { runAsync } from './steps.js';
import type { FileInfo, FS } from './types.js';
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
  /** Also total by the extension of each file, or by the item of the root that it lies in. */
  by?: 'ext' | 'dir';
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

/** Totals what lies below `root`. The root itself is not counted as a directory. */
export async function usage(
  fsys: FS,
  root = '.',
  options: UsageOptions = {},
): Promise<{ total: Usage; groups: Map<string, Usage> }> {
  const none = (): Usage => ({ files: 0, dirs: 0, links: 0, bytes: 0 });
  const [total, groups] = [none(), new Map<string, Usage>()];
  let top = '';
  for await (const batch of walkBatches(fsys, root, options)) {
    const files = batch.filter(({ entry }) => entry.type === 0);
    const sizes = new Map((await describeAll(fsys, files, options)).map((info, i) => [files[i], info?.size]));
    for (const item of batch) {
      const { path, entry, depth } = item;
      if (depth <= 1) top = entry.name;
      const kind =
        entry.type === 0 ? 'files' : entry.isDir() ? 'dirs' : entry.type === ModeSymlink ? 'links' : undefined;
      if (!kind) options.onSkip?.(path);
      if (!kind || (kind === 'dirs' && depth === 0)) continue;
      const key =
        options.by === 'dir' && depth > 0
          ? top
          : options.by === 'ext' && kind === 'files'
            ? ext(entry.name)
            : undefined;
      if (key !== undefined && !groups.has(key)) groups.set(key, none());
      for (const sum of key === undefined ? [total] : [total, groups.get(key) as Usage]) {
        sum[kind]++;
        sum.bytes += sizes.get(item) ?? 0;
      }
    }
  }
  return { total, groups };
}
