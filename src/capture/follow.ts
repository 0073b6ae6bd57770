import { setTimeout as sleep } from 'node:timers/promises';
import { gather } from '../fs/batch/gather.js';
import { asError, codeOf, isMissing, unlessMissing } from '../fs/errors.js';
import type { ReadStep } from '../fs/internal/port.js';
import { childPath } from '../fs/names.js';
import { readChunks } from '../fs/read-stream.js';
import { stat } from '../fs/stat.js';
import type { FS } from '../fs/types.js';
import { watchFile } from '../fs/watch.js';
import { STORE } from '../fs/write/store.js';
import type { Archive, ConnectionDir, ListOptions } from './archive.js';
import { type Connection, readConnection } from './connection.js';
import { connectionName, LOG_NAME, SEGMENT_KINDS, type SegmentKind, segmentName } from './format.js';
import { liveness } from './identity.js';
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
  /** Asks for the size of its log. */
  step: ReadStep;
  /** Who records it, as JSON. */
  recorder: string;
  segment: number;
  kind?: SegmentKind;
  offset: number;
  /** The size of the log at the last look, and the poll at which it last changed. */
  logSize?: number;
  activeAt?: number;
  /** Set if the system tells when its log changes. */
  unwatch?: () => void;
}

const POLL_MS = 40;
/** In a bucket, each look costs money. */
const STORE_POLL_MS = 1000;
/** Where they cannot be watched, the logs of silent connections are looked at this often, or at every poll if they are `FEW`. */
const SILENT_MS = 170;
const FEW = 32;
/** Once in this many polls, it is asked whether the recorders still run, and every log is looked at. */
const POLLS_PER_CHECK = 50;
/** An archive is listed again after this many times as long as that took. */
const LISTING_PAUSE = 200;
const MAX_LISTING_PAUSE_MS = 10_000;
const HALF_MADE_MS = 1000;

/** Bytes that follow others at once leave no line in the log, so the files are watched for this many polls more. */
const ACTIVE_POLLS = 5;

const statIfPresent = (fsys: FS, path: string) => stat(fsys, path).catch(unlessMissing);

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
export function follow(archive: Archive, options: FollowOptions = {}): AsyncGenerator<Update> {
  return followDirectories(archive, options, () => true);
}

/** `follow`, for only the connections that are `wanted`. */
export async function* followDirectories(
  archive: Archive,
  { uids, signal, onError }: FollowOptions,
  wanted: (dir: ConnectionDir) => boolean,
): AsyncGenerator<Update> {
  const { fsys } = archive;
  const cursors = new Set<Cursor>();
  /** Those of them that are looked at in every poll. */
  const active = new Set<Cursor>();
  let seen = new Set<string>();
  /** Directories that had no log yet, and how long they are tried at every poll. */
  const waitedFor = new Map<string, ConnectionDir & { until: number }>();
  let nextUid = 0;
  let nextListing = 0;
  let nextSilentLook = 0;

  function forget(cursor: Cursor): void {
    cursors.delete(cursor);
    active.delete(cursor);
    cursor.unwatch?.();
  }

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
    const isWanted = wanted({ uid, path });
    const connection = isWanted ? await readConnection(fsys, path, uid) : undefined;
    if (isWanted && !connection) {
      if (!waitedFor.has(path)) waitedFor.set(path, { uid, path, until: performance.now() + HALF_MADE_MS });
      return;
    }
    waitedFor.delete(path);
    seen.add(path);
    nextUid = Math.max(nextUid, uid + 1);
    if (!connection) return;
    yield { type: 'open', connection };
    for await (const chunk of connection.chunks()) yield { type: 'chunk', connection, chunk };
    const last = (await connection.segments()).at(-1);
    yield { type: connection.status === 'open' ? 'idle' : 'close', connection };
    if (connection.status !== 'open') return;
    const step = { op: 'stat', name: childPath(path, LOG_NAME) } as const;
    const recorder = JSON.stringify((await readOutline(fsys, step.name)).open?.recorder ?? null);
    const cursor: Cursor = {
      connection,
      step,
      recorder,
      segment: last?.number ?? -1,
      kind: last?.kind,
      offset: last?.size ?? 0,
    };
    cursor.unwatch = watchFile(fsys, step.name, () => active.add(cursor));
    cursors.add(cursor);
    active.add(cursor);
  }

  async function* poll(cursor: Cursor, checkRecorder: boolean): AsyncGenerator<Update> {
    const { connection } = cursor;
    const ended = checkRecorder || (await readOutline(fsys, cursor.step.name)).close;
    const now = ended ? await readConnection(fsys, connection.path, connection.uid) : connection;
    for await (const chunk of advance(fsys, cursor)) yield { type: 'chunk', connection, chunk };
    if (now?.status !== 'open') forget(cursor);
    yield { type: now?.status === 'open' ? 'idle' : 'close', connection: now ?? connection };
  }

  /** The connections that need a look: those whose logs have changed, now or a moment ago. */
  async function stirring(polls: number): Promise<Cursor[]> {
    const isActive = (cursor: Cursor): boolean => polls - (cursor.activeAt ?? polls) <= ACTIVE_POLLS;
    const silentToo = cursors.size <= FEW || performance.now() >= nextSilentLook;
    if (silentToo) nextSilentLook = performance.now() + SILENT_MS;
    const asked = [...cursors].filter(
      (it) => active.has(it) || (it.unwatch ? polls % POLLS_PER_CHECK === 0 : silentToo),
    );
    // From here on, `active` also gathers those that change while we look.
    active.clear();
    const logs = await gather(
      fsys,
      asked.map(({ step }) => step),
    );
    for (const [i, cursor] of asked.entries()) {
      const size = logs[i]?.info?.size;
      if (size === undefined || size !== cursor.logSize) cursor.activeAt = polls;
      cursor.logSize = size;
      if (isActive(cursor)) active.add(cursor);
    }
    return [...active];
  }

  /** The connections whose recorders have gone. */
  function orphaned(): Set<Cursor> {
    const recorders = new Set(Array.from(cursors, ({ recorder }) => recorder));
    const gone = [...recorders].filter((recorder) => liveness(JSON.parse(recorder)) !== 'alive');
    return new Set([...cursors].filter(({ recorder }) => gone.includes(recorder)));
  }

  /** Listing a large archive is slow, so between listings only the next number is tried, and those that were half made. */
  async function newDirectories(): Promise<ConnectionDir[]> {
    const started = performance.now();
    if (started < nextListing && !(await statIfPresent(fsys, connectionName(nextUid)))) {
      return [...waitedFor.values()].filter(({ until }) => started < until);
    }
    const all = await archive.directories();
    nextListing = started + Math.min(LISTING_PAUSE * (performance.now() - started), MAX_LISTING_PAUSE_MS);
    seen = new Set(all.map(({ path }) => path).filter((path) => seen.has(path)));
    return all.filter(({ path }) => !seen.has(path));
  }

  const named = uids && (await Promise.all(uids.map((uid) => archive.connection(uid))));
  try {
    for (let polls = 1; !signal?.aborted; polls++) {
      const orphans = polls % POLLS_PER_CHECK === 0 ? orphaned() : new Set<Cursor>();
      for (const cursor of new Set([...(await stirring(polls)), ...orphans])) {
        yield* guard(poll(cursor, orphans.has(cursor)), () => forget(cursor));
      }
      for (const dir of named ? named.splice(0) : await newDirectories()) {
        yield* guard(begin(dir), () => {
          seen.add(dir.path);
          waitedFor.delete(dir.path);
        });
      }
      if (named && cursors.size === 0) return;
      await sleep(STORE.of(fsys) ? STORE_POLL_MS : POLL_MS, undefined, { signal }).catch(() => {});
    }
  } finally {
    for (const cursor of cursors) cursor.unwatch?.();
  }
}
