/** A connection of very many segments is read by what its log names, so that no list of them all is held. */

import { gather } from '../fs/batch/gather.js';
import { pause } from '../fs/batch/pace.js';
import { SMALL_FILE } from '../fs/batch/prefetch.js';
import type { ReadResult } from '../fs/internal/port.js';
import { childPath } from '../fs/names.js';
import { readChunks } from '../fs/read-stream.js';
import { asBuffer } from '../fs/runtime/bytes.js';
import type { FS } from '../fs/types.js';
import { type CaptureEvent, LOG_NAME, SEGMENT_KINDS, segmentName } from './format.js';
import { readLog, timeOf } from './log.js';
import { LogParser } from './log-parser.js';
import { addDetail, type Chunk, chunksOf, cutterOf, type Draft, readSegments } from './segments.js';

const MANY_SEGMENTS = 1024;
/** Many connections may be read side by side, so each holds little: so many segments at a time, and so much of its log. */
const RUN = 64;
const LOG_PIECE = 8 * 1024;

export const isLong = (connection: { status: string; segmentCount: number }): boolean =>
  connection.status !== 'open' && connection.segmentCount > MANY_SEGMENTS;

function draftOfEvent(dir: string, event: CaptureEvent, number: number): Draft | undefined {
  const kind = SEGMENT_KINDS.find((it) => it === event.kind);
  const time = timeOf(event);
  if (event.number !== number || !kind || !time) return undefined;
  return {
    number,
    kind,
    path: childPath(dir, segmentName(number, kind)),
    size: Number.POSITIVE_INFINITY,
    time,
    marks: [],
  };
}

/** The segments that the log names, as far as it names one after the other. */
async function* loggedSegments(fsys: FS, dir: string, parser: LogParser): AsyncGenerator<Draft[]> {
  const drafts: Draft[] = [];
  let count = 0;
  for await (const events of readLog(fsys, childPath(dir, LOG_NAME), parser, LOG_PIECE)) {
    for (const event of events) {
      const last = drafts.at(-1);
      if (event.event === 'segment') {
        const draft = draftOfEvent(dir, event, count++);
        if (!draft) return yield drafts;
        // Only now is the one before known to have all its times.
        if (drafts.length === RUN) yield drafts.splice(0);
        drafts.push(draft);
      } else if (last && last.number === event.number) addDetail(last, event);
    }
  }
  yield drafts;
}

/** Gives each run of segments once the reading of the next has begun. */
async function* readAhead(
  fsys: FS,
  runs: AsyncIterable<Draft[]>,
): AsyncGenerator<{ drafts: Draft[]; reading: Promise<ReadResult[]> }> {
  let previous: { drafts: Draft[]; reading: Promise<ReadResult[]> } | undefined;
  for await (const drafts of runs) {
    const reading = gather(
      fsys,
      drafts.map(({ path }) => ({ op: 'readFile', name: path, maxSize: SMALL_FILE, bare: true })),
    );
    // It is awaited in its turn, or never. Until then a failure must not count as unhandled.
    reading.catch(() => {});
    if (previous) yield previous;
    previous = { drafts, reading };
  }
  if (previous) yield previous;
}

/**
 * The chunks of a finished connection with `count` segments. Where its log and its files disagree, the files count.
 * In the end it tells whether the log was sound and all its files were there.
 */
export async function* chunksByLog(fsys: FS, dir: string, count: number): AsyncGenerator<Chunk[], boolean> {
  const parser = new LogParser();
  let done = 0;
  for await (const { drafts, reading } of readAhead(fsys, loggedSegments(fsys, dir, parser))) {
    const files = await reading;
    const missing = files.findIndex(({ error }) => error);
    let chunks: Chunk[] = [];
    for (const [i, draft] of drafts.slice(0, missing < 0 ? undefined : missing).entries()) {
      const cut = cutterOf(draft);
      const data = files[i]?.data;
      if (data) cut(asBuffer(data), chunks);
      else {
        yield chunks;
        chunks = [];
        for await (const piece of readChunks(fsys, draft.path)) yield cut(piece, []);
      }
      done++;
    }
    yield chunks;
    await pause();
    if (missing >= 0) break;
  }
  if (done >= count) return parser.damagedLine === undefined;
  const rest = (await readSegments(fsys, dir)).filter(({ number }) => number >= done);
  yield* chunksOf(fsys, rest);
  return false;
}
