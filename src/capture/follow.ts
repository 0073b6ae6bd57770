import { setTimeout as sleep } from 'node:timers/promises';
import { asError, codeOf, isMissing } from '../fs/errors.js';
import { childPath } from '../fs/names.js';
import { readChunks } from '../fs/read-stream.js';
import { stat } from '../fs/stat.js';
import type { FS } from '../fs/types.js';
import type { Archive, ConnectionDir, ListOptions } from './archive.js';
import { type Connection, readConnection } from './connection.js';
import { connectionName, LOG_NAME, SEGMENT_KINDS, type SegmentKind, segmentName } from './format.js';
import { readOutline } from './log.js';
import type { Chunk } from './segments.js';

/** What `follow` has seen. `idle` says that a connection has nothing more for now. */
export type Update =
  { type: 'open' | 'idle' | 'close'; connection: Connection } | { type: 'chunk'; connection: Connection; chunk: Chunk };

/** Options of `follow`. */
export interface FollowOptions extends ListOptions {
  /** Follow only these, and end when they have. */
  uids?: readonly number[];
  /** Ends the loop. */
  signal?: AbortSignal;
}

interface Cursor {
  connection: Connection;
  segment: number;
  kind?: SegmentKind;
  offset: number;
  /** The size of the log at the last look, and the poll at which it last changed. */
  logSize?: number;
  activeAt?: number;
}

const POLL_MS = 40;
/** Whether the recorder of a silent connection still runs is asked once in this many polls. */
const POLLS_PER_CHECK = 50;

/** Bytes that follow others at once leave no line in the log, so the files are watched for this many polls more. */
const ACTIVE_POLLS = 5;

const statIfPresent = (fsys: FS, path: string) =>
  stat(fsys, path).catch((error) => (isMissing(error) ? undefined : Promise.reject(error)));

/** Reads on from the cursor by asking for the next file by name, so a poll does not list the connection. */
async function* advance(fsys: FS, cursor: Cursor): AsyncGenerator<Chunk> {
  const pathOf = (number: number, kind: SegmentKind) => childPath(cursor.connection.path, segmentName(number, kind));
  for (;;) {
    // The next segment is looked for first: once it exists, the current one is complete.
    const next = await Promise.all(SEGMENT_KINDS.map((kind) => statIfPresent(fsys, pathOf(cursor.segment + 1, kind))));
    const { segment, kind, offset } = cursor;
    const info = kind && (await statIfPresent(fsys, pathOf(segment, kind)));
    if (kind && info && info.size > offset) {
      for await (const data of readChunks(fsys, pathOf(segment, kind), { start: offset, end: info.size })) {
        cursor.offset += data.length;
        yield { segment, kind, time: info.modTime, data };
      }
    }
    const found = next.findIndex((it) => it !== undefined);
    const nextKind = SEGMENT_KINDS[found];
    if (!nextKind) return;
    Object.assign(cursor, { segment: segment + 1, kind: nextKind, offset: 0 });
    if (nextKind.endsWith('disconnect')) {
      yield { segment: segment + 1, kind: nextKind, time: next[found]?.modTime as Date, data: Buffer.alloc(0) };
    }
  }
}

/** Yields what the archive holds, and then its traffic as it is recorded, new connections included. */
export async function* follow(archive: Archive, { uids, signal, onError }: FollowOptions = {}): AsyncGenerator<Update> {
  const { fsys } = archive;
  const cursors = new Set<Cursor>();
  let seen = new Set<string>();
  let nextUid = 0;
  let nextListing = 0;

  async function* guard(updates: AsyncIterable<Update>, giveUp: () => void): AsyncGenerator<Update> {
    if (signal?.aborted) return;
    try {
      for await (const update of updates) {
        if (signal?.aborted) return;
        yield update;
      }
    } catch (error) {
      giveUp();
      if (!onError || codeOf(error) === 'ECONNRESET') throw error;
      if (!isMissing(error)) onError(asError(error));
    }
  }

  async function* begin({ uid, path }: ConnectionDir): AsyncGenerator<Update> {
    const connection = await readConnection(fsys, path, uid);
    if (!connection) return;
    seen.add(path);
    nextUid = Math.max(nextUid, uid + 1);
    yield { type: 'open', connection };
    for await (const chunk of connection.chunks()) yield { type: 'chunk', connection, chunk };
    const last = (await connection.segments()).at(-1);
    yield { type: connection.status === 'open' ? 'idle' : 'close', connection };
    if (connection.status !== 'open') return;
    cursors.add({ connection, segment: last?.number ?? -1, kind: last?.kind, offset: last?.size ?? 0 });
  }

  async function* poll(cursor: Cursor, checkRecorder: boolean): AsyncGenerator<Update> {
    const { connection } = cursor;
    const ended = checkRecorder || (await readOutline(fsys, childPath(connection.path, LOG_NAME))).close;
    const now = ended ? await readConnection(fsys, connection.path, connection.uid) : connection;
    for await (const chunk of advance(fsys, cursor)) yield { type: 'chunk', connection, chunk };
    if (now?.status !== 'open') cursors.delete(cursor);
    yield { type: now?.status === 'open' ? 'idle' : 'close', connection: now ?? connection };
  }

  /** Tells, with one call at most, whether a connection needs a look. A silent one is asked at every other poll. */
  async function stirs(cursor: Cursor, polls: number): Promise<boolean> {
    const active = polls - (cursor.activeAt ?? polls) <= ACTIVE_POLLS;
    if (!active && polls % 2 === 1) return false;
    const log = await stat(fsys, childPath(cursor.connection.path, LOG_NAME)).catch(() => undefined);
    if (log && log.size === cursor.logSize) return active;
    Object.assign(cursor, { logSize: log?.size, activeAt: polls });
    return true;
  }

  /** Listing a large archive is slow, so between listings only the next number is tried. */
  async function newDirectories(): Promise<ConnectionDir[]> {
    const started = Date.now();
    const next = { uid: nextUid, path: connectionName(nextUid) };
    if (started < nextListing && !(await statIfPresent(fsys, next.path))) return [];
    const all = await archive.directories();
    nextListing = Date.now() + 20 * (Date.now() - started);
    seen = new Set(all.map(({ path }) => path).filter((path) => seen.has(path)));
    return all.filter(({ path }) => !seen.has(path));
  }

  const named = uids && (await Promise.all(uids.map((uid) => archive.connection(uid))));
  for (let polls = 1; !signal?.aborted; polls++) {
    const all = [...cursors];
    const stirring = await Promise.all(all.map((cursor) => stirs(cursor, polls)));
    for (const [i, cursor] of all.entries()) {
      const checkRecorder = (polls + i) % POLLS_PER_CHECK === 0;
      if (stirring[i] || checkRecorder) yield* guard(poll(cursor, checkRecorder), () => cursors.delete(cursor));
    }
    for (const dir of named ? named.splice(0) : await newDirectories()) {
      yield* guard(begin(dir), () => seen.add(dir.path));
    }
    if (named && cursors.size === 0) return;
    await sleep(POLL_MS, undefined, { signal }).catch(() => {});
  }
}
