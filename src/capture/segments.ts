import { childPath } from '../fs/names.js';
import { readDir } from '../fs/read-dir.js';
import { readFile } from '../fs/read-file.js';
import { type ByteRange, readChunks } from '../fs/read-stream.js';
import type { FS } from '../fs/types.js';
import { type Direction, isData, LOG_NAME, parseSegmentName, type SegmentKind } from './format.js';
import { inOrder } from './in-order.js';
import { readLog, timeOf } from './log.js';

/** One segment file. */
export interface Segment {
  readonly number: number;
  readonly kind: SegmentKind;
  /** Its name in the file system of the archive. */
  readonly path: string;
  readonly size: number;
  /** When it began. Where the log does not say, the time of its file. */
  readonly time: Date;
  /** Later moments at which the bytes from `offset` on arrived. */
  readonly marks: readonly { offset: number; time: Date }[];
}

/** Bytes that arrived together. A disconnect has none. */
export interface Chunk {
  readonly segment: number;
  readonly kind: SegmentKind;
  readonly time: Date;
  readonly data: Buffer;
}

interface Draft extends Segment {
  time: Date;
  marks: { offset: number; time: Date }[];
}

/** Segments up to this size are read whole, several at a time. */
const SMALL = 64 * 1024;
const WIDTH = 16;

/** The segment files of a connection, in numeric order, with the times of the files. */
export async function listSegments(fsys: FS, dir: string): Promise<Draft[]> {
  const files = (await readDir(fsys, dir)).filter((entry) => entry.type === 0 && parseSegmentName(entry.name));
  const segments: Draft[] = [];
  for await (const { name, size, modTime } of inOrder(files, WIDTH, async (entry) => entry.info())) {
    const parsed = parseSegmentName(name);
    if (parsed) segments.push({ ...parsed, path: childPath(dir, name), size, time: modTime, marks: [] });
  }
  return segments.sort((a, b) => a.number - b.number);
}

/** The segments of a connection, with the times that its log gives them. */
export async function readSegments(fsys: FS, dir: string): Promise<Segment[]> {
  const segments = await listSegments(fsys, dir);
  const byNumber = new Map<unknown, Draft>(segments.map((segment) => [segment.number, segment]));
  for await (const events of readLog(fsys, childPath(dir, LOG_NAME))) {
    for (const event of events) {
      const [segment, time, offset] = [byNumber.get(event.number), timeOf(event), event.offset as number];
      if (!segment || !time) continue;
      if (event.event === 'segment') segment.time = time;
      else if (event.event === 'data' && Number.isInteger(offset) && offset > (segment.marks.at(-1)?.offset ?? 0)) {
        segment.marks.push({ offset, time });
      }
    }
  }
  return segments;
}

/** The bytes of `segments`, as far as their stated sizes, cut wherever the time changes. */
export async function* chunksOf(fsys: FS, segments: readonly Segment[]): AsyncGenerator<Chunk> {
  const fetched = inOrder(segments, WIDTH, async (segment) => {
    const { path, size } = segment;
    if (size > SMALL) return { segment, pieces: readChunks(fsys, path, { end: size }) };
    return { segment, pieces: [size === 0 ? Buffer.alloc(0) : (await readFile(fsys, path)).subarray(0, size)] };
  });
  for await (const { segment, pieces } of fetched) {
    const { number, kind, marks } = segment;
    let { time } = segment;
    let offset = 0;
    let next = 0;
    for await (let rest of pieces) {
      do {
        const mark = marks[next];
        if (mark?.offset === offset) [time, next] = [mark.time, next + 1];
        const data = rest.subarray(0, Math.min((marks[next]?.offset ?? segment.size) - offset, rest.length));
        yield { segment: number, kind, time, data };
        offset += data.length;
        rest = rest.subarray(data.length);
      } while (rest.length > 0);
    }
  }
}

/** The segments of each direction, each with where it starts. Many small ranges may be asked of one long list. */
const lanes = new WeakMap<readonly Segment[], Record<Direction, { segment: Segment; offset: number }[]>>();

function laneOf(segments: readonly Segment[], direction: Direction): { segment: Segment; offset: number }[] {
  let both = lanes.get(segments);
  if (!both) {
    both = { output: [], input: [] };
    for (const segment of segments) {
      const lane = isData(segment.kind) ? both[segment.kind] : [];
      const last = lane.at(-1);
      lane.push({ segment, offset: last ? last.offset + last.segment.size : 0 });
    }
    lanes.set(segments, both);
  }
  return both[direction];
}

/** A range of all that was sent in one direction. */
export async function* bytesOf(
  fsys: FS,
  segments: readonly Segment[],
  direction: Direction,
  { start = 0, end = Number.POSITIVE_INFINITY }: ByteRange = {},
): AsyncGenerator<Buffer> {
  const lane = laneOf(segments, direction);
  let first = 0;
  for (let stride = 2 ** 30; stride >= 1; stride /= 2) {
    if ((lane[first + stride]?.offset ?? Number.POSITIVE_INFINITY) <= start) first += stride;
  }
  for (let at = lane[first]; at && at.offset < end; at = lane[++first]) {
    const { segment, offset } = at;
    yield* readChunks(fsys, segment.path, {
      start: Math.max(start - offset, 0),
      end: Math.min(end - offset, segment.size),
    });
  }
}
