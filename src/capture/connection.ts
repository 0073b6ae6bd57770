import { pause } from '../fs/batch/pace.js';
import { codedError, PathError, unlessMissing } from '../fs/errors.js';
import { capability } from '../fs/internal/capability.js';
import { childPath } from '../fs/names.js';
import { readDir } from '../fs/read-dir.js';
import { type ByteRange, readChunks } from '../fs/read-stream.js';
import type { DirEntry, FS } from '../fs/types.js';
import { chunksByLog, isLong } from './by-log.js';
import {
  type CaptureEvent,
  type Direction,
  FORMAT,
  LOG_NAME,
  type Opening,
  type OtherWord,
  parseSegmentName,
  type Reason,
} from './format.js';
import { liveness } from './identity.js';
import { type ParsedLog, readLog, readOutline, timeOf } from './log.js';
import { isSmall, NOT_PRELOADED, type Preloaded } from './preload.js';
import { bytesOf, type Chunk, chunksOf, listSegments, readSegments, type Segment } from './segments.js';

/** `interrupted` means that it has no `close` event and that its recorder is gone. */
export type Status = 'open' | 'closed' | 'interrupted';

/** A recorded connection, as it was when it was read. Ask the archive again to see an open one grow. */
export interface Connection extends Readonly<Opening> {
  readonly uid: number;
  /** Its directory in the file system of the archive. */
  readonly path: string;
  readonly time: Date;
  readonly status: Status;
  readonly segmentCount: number;
  readonly bytes: number;
  /** The `IP:PORT` that `server` turned out to be, if that is known. */
  readonly address?: string;
  readonly endTime?: Date;
  /** Why it ended, if it is closed. */
  readonly reason?: Reason | OtherWord;
  readonly error?: string;
  /** Set if traffic passed that was not recorded. */
  readonly truncated: boolean;
  /** The kind of file that it was made from, `pcap` or `har`, unless it was recorded. The bytes of a HAR are rebuilt. */
  readonly source?: string;
  /** Set if it is a copy whose secrets are masked. */
  readonly redacted?: boolean;
  /** Set if it had begun before its capture did. */
  readonly midstream?: boolean;
  /** Set if it has no `close` event and was recorded on another machine, where it may still be open. */
  readonly elsewhere: boolean;
  /** What is wrong at the two ends of its log. The segments can still be read. */
  readonly damage?: string;
  /** Gives `damage`, or else what is wrong elsewhere in the log, or which segment file is missing. */
  check(): Promise<string | undefined>;
  /** Every line of its log that can be read. */
  events(): AsyncIterable<CaptureEvent>;
  segments(): Promise<readonly Segment[]>;
  /** The bytes of one segment, or a range of them. */
  read(segment: Segment, range?: ByteRange): AsyncIterable<Buffer>;
  /** All that was sent in one direction, or a range of it. */
  stream(direction: Direction, range?: ByteRange): AsyncIterable<Buffer>;
  /** Both directions in the order of arrival, with times. */
  chunks(): AsyncIterable<Chunk>;
}

/** An upload that is not finished after this long is taken to be given up, and what there is of it is shown. */
const UPLOAD_MS = 24 * 3600_000;

const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;

const CHUNK_BATCHES = capability<(from: number) => AsyncIterable<Chunk[]>>('chunkBatches', ['chunks']);

/** `connection.chunks()` for consumers to whom a promise for each chunk is too dear. It may leave out the segments before the number `from`. */
export async function* chunkBatchesOf(connection: Connection, from = 0): AsyncGenerator<Chunk[]> {
  const batches = CHUNK_BATCHES.of(connection);
  if (batches) return yield* batches(from);
  for await (const chunk of connection.chunks()) yield [chunk];
}

const LOG_BATCHES = capability<() => AsyncIterable<CaptureEvent[]>>('logBatches', ['events']);

/** `connection.events()`, likewise. */
export async function* logBatchesOf(connection: Connection): AsyncGenerator<CaptureEvent[]> {
  const batches = LOG_BATCHES.of(connection);
  if (batches) return yield* batches();
  for await (const event of connection.events()) yield [event];
}

/** Tells whether bytes are missing between those that a connection has. */
export async function hasGaps(connection: Connection): Promise<boolean> {
  return connection.truncated && (await connection.segments()).some(({ gap }) => gap);
}

function describeDamage(log: string, line: number | undefined): string | undefined {
  return line === undefined
    ? undefined
    : `${log} is damaged: line ${line} is no event, so the status and times may be wrong`;
}

/** Says which of the first `count` segments, or of those before the last that is there, has no file. */
function describeGap(dir: string, entries: DirEntry[], count: number): string | undefined {
  const present: number[] = [];
  for (const { type, name } of entries) {
    const segment = type === 0 ? parseSegmentName(name) : undefined;
    if (segment) present.push(segment.number);
  }
  present.sort((a, b) => a - b);
  const gap = present.findIndex((number, i) => number !== i);
  const missing = gap < 0 && present.length < count ? present.length : gap;
  return missing < 0 ? undefined : `${dir} lacks segment ${missing}, so what follows may be paired wrongly`;
}

/**
 * Reads the connection in `dir`. A directory that is missing, has neither events nor segments, or is still being uploaded, is none.
 * `preload` is offered the connection if it is small.
 */
export async function readConnection(
  fsys: FS,
  dir: string,
  uid: number,
  preload?: (log: ParsedLog | undefined) => Preloaded,
): Promise<Connection | undefined> {
  const log = childPath(dir, LOG_NAME);
  const outline = await readOutline(fsys, log);
  const { open, connect, truncated, close, damagedLine, whole } = outline;
  if (Number(open?.format) > FORMAT) {
    const reason = `it is in capture format ${open?.format}, and this ebfs reads up to format ${FORMAT}. Upgrade ebfs`;
    throw new PathError('read', dir, codedError('ERR_CAPTURE_FORMAT', reason));
  }

  const claimedAt = outline.whole?.events.length === 2 ? timeOf(outline['upload-claim']) : undefined;
  if (claimedAt && Date.now() - claimedAt.getTime() < UPLOAD_MS) return undefined;

  const last = close ?? (!open?.recorder ? outline['capture-end'] : undefined);
  let totals = { segmentCount: last?.segments as number, bytes: last?.bytes as number };
  let firstTime: Date | undefined;
  if (!open || !isCount(totals.segmentCount) || !isCount(totals.bytes) || close?.truncated) {
    const files = await listSegments(fsys, dir).catch(unlessMissing);
    if (!files || (!open && files.length === 0)) return undefined;
    // The recorder writes the log first, so one that appeared meanwhile is not damaged.
    if (!open && (await readOutline(fsys, log)).open) return readConnection(fsys, dir, uid);
    totals = { segmentCount: files.length, bytes: files.reduce((sum, file) => sum + file.size, 0) };
    firstTime = files[0]?.time;
  }

  const recorder = close ? undefined : liveness(open?.recorder);
  const status = close ? 'closed' : recorder === 'alive' ? 'open' : 'interrupted';
  const preloaded = preload && isSmall({ status, ...totals }) ? preload(whole) : NOT_PRELOADED;
  let isKnownSound = false;
  let listed: Promise<Segment[]> | undefined;
  const list = async (): Promise<Segment[]> => (await preloaded.contents())?.segments ?? readSegments(fsys, dir);
  const segments = (): Promise<Segment[]> => (listed ??= list());
  async function* chunkBatches(from = 0): AsyncGenerator<Chunk[]> {
    if (isLong({ status, ...totals }) && !listed && from === 0) {
      isKnownSound = yield* chunksByLog(fsys, dir, totals.segmentCount);
      return;
    }
    const loaded = await preloaded.contents();
    if (!loaded)
      return yield* chunksOf(
        fsys,
        (await segments()).filter(({ number }) => number >= from),
      );
    yield loaded.chunks;
    await pause();
  }
  async function* chunks(): AsyncGenerator<Chunk> {
    for await (const batch of chunkBatches()) yield* batch;
  }
  async function* logBatches(): AsyncGenerator<CaptureEvent[]> {
    const overview = await preloaded.overview();
    yield* overview ? [overview.events] : readLog(fsys, log);
  }
  async function* events(): AsyncGenerator<CaptureEvent> {
    for await (const batch of logBatches()) yield* batch;
  }
  const damage = open
    ? describeDamage(log, damagedLine)
    : `${log} is missing or damaged, so times and addresses are unknown`;
  const connection: Connection = {
    uid,
    path: dir,
    time: timeOf(open) ?? firstTime ?? timeOf(close) ?? new Date(0),
    status,
    ...totals,
    mode: text(open?.mode) ?? 'tcp',
    client: text(open?.client) ?? '',
    server: text(open?.server) ?? '',
    target: text(open?.target),
    tls: open?.tls === true,
    via: text(open?.via),
    own: open?.own === true || undefined,
    address: text(connect?.address),
    endTime: timeOf(close),
    reason: text(close?.reason),
    error: text(close?.error),
    truncated: truncated !== undefined || close?.truncated === true,
    source: text(open?.source),
    redacted: open?.redacted === true || undefined,
    midstream: open?.midstream === true || undefined,
    elsewhere: recorder === 'elsewhere',
    damage,
    async check() {
      if (damage || isKnownSound) return damage;
      const overview = await preloaded.overview();
      const { damagedLine } = overview ?? (await readOutline(fsys, log, true));
      const entries = overview?.entries ?? (await readDir(fsys, dir));
      return describeDamage(log, damagedLine) ?? describeGap(dir, entries, totals.segmentCount);
    },
    segments,
    read: ({ path, size }, { start, end = size } = {}) => readChunks(fsys, path, { start, end: Math.min(end, size) }),
    events,
    async *stream(direction, range) {
      yield* bytesOf(fsys, await segments(), direction, range);
    },
    chunks,
  };
  return CHUNK_BATCHES.give(LOG_BATCHES.give(connection, logBatches), chunkBatches);
}
