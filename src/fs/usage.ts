import { ext } from '../path/slash.js';
import { asError } from './errors.js';
import { ModeSymlink } from './mode.js';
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

/** Describes a batch of a walk, all at once. A failure goes to `onError` and leaves a gap. */
export function describeAll(batch: WalkEntry[], onError?: (error: Error) => void): Promise<(FileInfo | undefined)[]> {
  return Promise.all(
    batch.map(async ({ entry }) => {
      try {
        return await entry.info();
      } catch (error) {
        if (!onError) throw error;
        return void onError(asError(error));
      }
    }),
  );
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
    const sizes = new Map((await describeAll(files, options.onError)).map((info, i) => [files[i], info?.size]));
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
