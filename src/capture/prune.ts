import { codeOf, isMissing } from '../fs/errors.js';
import { drain, runAsync, wait } from '../fs/internal/steps.js';
import { childPath } from '../fs/names.js';
import { readDir } from '../fs/read-dir.js';
import { lstat } from '../fs/read-link.js';
import { stat } from '../fs/stat.js';
import type { FS } from '../fs/types.js';
import { FOREIGN, refuseForeign } from '../fs/write/foreign-options.js';
import type { FSWith } from '../fs/write/writable.js';
import { type ListOptions, openArchive } from './archive.js';
import type { Connection } from './connection.js';
import { LOG_NAME, parseSegmentName, uidOf } from './format.js';

/** Which connections `prune` removes: the oldest finished ones, until every bound that is given holds. */
export interface PruneOptions extends ListOptions {
  /** Leave at most this many. */
  keep?: number;
  /** Remove those that ended before this time. */
  before?: Date;
  /** Leave at most this many bytes of traffic. */
  maxBytes?: number;
  /** Only say which would go. */
  dryRun?: boolean;
}

/** An unclosed connection whose recorder cannot be asked counts as finished after this much silence. */
const SILENCE_MS = 24 * 3600_000;

const statLog = (fsys: FS, { path }: Connection) => stat(fsys, childPath(path, LOG_NAME)).catch(() => undefined);

async function lastActivity(fsys: FS, connection: Connection): Promise<Date> {
  return connection.endTime ?? (await statLog(fsys, connection))?.modTime ?? connection.time;
}

/** Tells whether an unclosed connection may still be open: on another machine, or behind a log that cannot be trusted. */
async function isInDoubt(fsys: FS, connection: Connection): Promise<boolean> {
  if (connection.status === 'closed') return false;
  return connection.elsewhere || (connection.damage !== undefined && (await statLog(fsys, connection)) !== undefined);
}

/** Tells whether it is certain enough that nobody is writing to `connection`, and that it lies in the root itself. */
export async function isRemovable(fsys: FS, connection: Connection): Promise<boolean> {
  if (connection.status === 'open' || uidOf(connection.path) === undefined) return false;
  if (!(await lstat(fsys, connection.path)).isDir()) return false;
  if (!(await isInDoubt(fsys, connection))) return true;
  return Date.now() - (await lastActivity(fsys, connection)).getTime() > SILENCE_MS;
}

/** Removes the segments, then the log, then the directory unless it holds anything else. */
export async function removeConnection(fsys: FSWith<'remove'>, dir: string): Promise<void> {
  const unlessGone = (error: unknown): never[] => {
    if (isMissing(error) || codeOf(error) === 'ENOTEMPTY') return [];
    throw error;
  };
  const files = (await readDir(fsys, dir).catch(unlessGone)).filter(({ type }) => type === 0).map(({ name }) => name);
  const remove = (name: string) => fsys.remove(childPath(dir, name)).catch(unlessGone);
  await runAsync(
    drain(false, files.filter(parseSegmentName), function* (name) {
      yield* wait(remove(name));
    }),
  );
  if (files.includes(LOG_NAME)) await remove(LOG_NAME);
  await remove('.');
}

/** Removes finished connections, oldest first, and gives those that went. Files that are not ours stay. */
export async function prune(fsys: FS | FSWith<'remove'>, options: PruneOptions): Promise<Connection[]> {
  refuseForeign('prune', options, FOREIGN.prune);
  const { keep = Number.POSITIVE_INFINITY, maxBytes = Number.POSITIVE_INFINITY, before, dryRun } = options;
  if (!dryRun && !('remove' in fsys)) throw new TypeError('prune needs a writable file system: this one lacks remove');
  const all: Connection[] = [];
  for await (const connection of openArchive(fsys).connections(options)) all.push(connection);
  let bytes = all.reduce((sum, connection) => sum + connection.bytes, 0);
  const removed: Connection[] = [];
  for (const connection of all) {
    const over = all.length - removed.length > keep || bytes > maxBytes;
    if (!over && !(before && (await lastActivity(fsys, connection)) < before)) continue;
    if (!(await isRemovable(fsys, connection))) {
      if (connection.damage) options.onError?.(new Error(`${connection.damage}. The connection is kept`));
      continue;
    }
    if (!dryRun) await removeConnection(fsys as FSWith<'remove'>, connection.path);
    removed.push(connection);
    bytes -= connection.bytes;
  }
  return removed;
}
