import { gather } from '../fs/batch/gather.js';
import { BATCH_STEPS } from '../fs/batch/read-batch.js';
import { childPath } from '../fs/names.js';
import { asBuffer } from '../fs/runtime/bytes.js';
import type { FS } from '../fs/types.js';
import { type Archive, type ConnectionDir, type ListOptions, readConnections } from './archive.js';
import { type Connection, readConnection } from './connection.js';
import { LOG_NAME } from './format.js';
import { inOrder } from './in-order.js';

const SHORT_LOG = 16 * 1024;
/** How our own recorder begins a log. */
const USUAL_START = /^\{"event":"open","time":"([^"]+)"/;

/** When each connection opened. One that cannot be read comes first, and fails in its turn. */
async function timesOf(fsys: FS, dirs: ConnectionDir[]): Promise<number[]> {
  const steps = dirs.map(
    ({ path }) => ({ op: 'readFile', name: childPath(path, LOG_NAME), maxSize: SHORT_LOG, bare: true }) as const,
  );
  const logs = await gather(fsys, steps);
  const times = logs.map(({ data }) =>
    Date.parse((data && USUAL_START.exec(asBuffer(data).toString('latin1', 0, 64))?.[1]) ?? ''),
  );
  const readTime = async ({ path, uid }: ConnectionDir): Promise<number> =>
    (await readConnection(fsys, path, uid).catch(() => undefined))?.time.getTime() ?? 0;
  return times.some(Number.isNaN) ? Promise.all(dirs.map((dir, i) => times[i] || readTime(dir))) : times;
}

async function earliestFirst(fsys: FS, dirs: ConnectionDir[]): Promise<ConnectionDir[]> {
  const starts = Array.from({ length: Math.ceil(dirs.length / BATCH_STEPS) }, (_, i) => i * BATCH_STEPS);
  const times = new Float64Array(dirs.length);
  const read = async (at: number): Promise<void> =>
    times.set(await timesOf(fsys, dirs.slice(at, at + BATCH_STEPS)), at);
  for await (const _ of inOrder(starts, 4, read));
  const order = Uint32Array.from(dirs.keys()).sort((a, b) => (times[a] as number) - (times[b] as number) || a - b);
  return Array.from(order, (place) => dirs[place] as ConnectionDir);
}

/** The connections of an archive, earliest first. Only their names are held meanwhile. */
export async function* connectionsByTime(archive: Archive, options: ListOptions): AsyncGenerator<Connection> {
  const { fsys } = archive;
  yield* readConnections(fsys, await archive.directories().then((dirs) => earliestFirst(fsys, dirs)), options);
}
