import type { Entry, Options } from 'fast-glob';
import type { FS, SyncFS } from '../fs/types.js';
import { join } from '../path/slash.js';
import { toNodeFs } from './to-node-fs.js';

/** fast-glob's options. `cwd` is a directory of the file system. */
export type FastGlobOptions = Omit<Options, 'fs'>;

/** Runs fast-glob over any file system and gives its entry objects. */
export function fastGlob(
  fsys: FS | SyncFS,
  patterns: string | string[],
  options: FastGlobOptions & ({ objectMode: true } | { stats: true }),
): Promise<Entry[]>;
/** Runs fast-glob over any file system, with fast-glob's own defaults and order. `find` is faster, and sorted. */
export function fastGlob(fsys: FS | SyncFS, patterns: string | string[], options?: FastGlobOptions): Promise<string[]>;
export async function fastGlob(
  fsys: FS | SyncFS,
  patterns: string | string[],
  options: FastGlobOptions = {},
): Promise<string[] | Entry[]> {
  const { default: glob } = await import('fast-glob');
  return glob(patterns, { ...options, cwd: join('/', options.cwd ?? ''), fs: toNodeFs(fsys) });
}
