import { gather } from '../fs/batch/gather.js';
import { pause } from '../fs/batch/pace.js';
import { SMALL_FILE } from '../fs/batch/prefetch.js';
import { BATCH_STEPS } from '../fs/batch/read-batch.js';
import { childPath } from '../fs/names.js';
import { readDir } from '../fs/read-dir.js';
import { type ByteRange, readChunks } from '../fs/read-stream.js';
import { asBuffer } from '../fs/runtime/bytes.js';
import type { DirEntry, FS } from '../fs/types.js';
import { type CaptureEvent, type Direction, isData, LOG_NAME, parseSegmentName, type SegmentKind } from './format.js';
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
  /** How many bytes of its direction are missing in front of it, as in a packet capture that dropped some. */
  readonly gap?: number;
}

/** Bytes that arrived together. A disconnect has none. */
export interface Chunk {
  readonly segment: number;
  readonly kind: SegmentKind;
  readonly time: Date;
  readonly data: Buffer;
  /** The `gap` of its segment, if it is the first of that. It may then have no bytes. */
  readonly gap?: number;
}

/** A segment whose times are still being worked out. */
export interface Draft extends Segment {
  size: number;
  time: Date;
  marks: { offset: number; time: Date }[];
  gap?: number;
}

/** The bytes of those segments that have been read already, by their paths. */
type Loaded = ReadonlyMap<string, Buffer>;

const EMPTY = Buffer.alloc(0);

export const byNumber = (a: Segment, b: Segment): number => a.number - b.number;

/** The segment whose file is called `name`, which must be a segment's name. */
export function draftOf(dir: string, name: string, size: number, time: Date): Draft {
  const { number, kind } = parseSegmentName(name) as Pick<Segment, 'number' | 'kind'>;
  return { number, kind, path: childPath(dir, name), size, time, marks: [] };
}

/** The segment files of a connection, in numeric order, with the times of the files. */
export async function listSegments(fsys: FS, dir: string): Promise<Draft[]> {
  const files = (await readDir(fsys, dir)).filter((entry) => entry.type === 0 && parseSegmentName(entry.name));
  const results = await gather(
    fsys,
    files.map((entry) => ({ op: 'lstat', name: childPath(dir, entry.name), entry })),
  );
  const drafts = results.map(({ info, error }, i) => {
    if (!info) throw error;
    return draftOf(dir, (files[i] as DirEntry).name, info.size, info.modTime);
  });
  return drafts.sort(byNumber);
}

/** Takes note of what a `data` or `gap` event says of its segment. */
export function addDetail(draft: Draft, event: CaptureEvent): void {
  const isGap = event.event === 'gap' && event.kind === draft.kind && Number.isSafeInteger(event.size);
  if (isGap && (event.size as number) > 0) draft.gap = event.size as number;
  if (event.event !== 'data') return;
  const { marks } = draft;
  const offset = event.offset as number;
  const time = timeOf(event);
  if (time && Number.isInteger(offset) && offset > (marks.at(-1)?.offset ?? 0)) marks.push({ offset, time });
}

/** Gives the function that puts the times from a log's events into `drafts`. */
export function timerOf(drafts: Draft[]): (events: CaptureEvent[]) => void {
  const numbered = new Map<unknown, Draft>();
  for (const draft of drafts) numbered.set(draft.number, draft);
  return (events) => {
    for (const event of events) {
      const draft = numbered.get(event.number);
      if (draft && event.event === 'segment') draft.time = timeOf(event) ?? draft.time;
      else if (draft) addDetail(draft, event);
    }
  };
}

/** The segments of a connection, with the times that its log gives them. */
export async function readSegments(fsys: FS, dir: string): Promise<Segment[]> {
  const drafts = await listSegments(fsys, dir);
  const addTimes = timerOf(drafts);
  for await (const events of readLog(fsys, childPath(dir, LOG_NAME))) addTimes(events);
  return drafts;
}

/** Runs of segments that are read in one trip each. */
function* groupsOf(segments: readonly Segment[]): Generator<Segment[]> {
  let group: Segment[] = [];
  let size = 0;
  for (const segment of segments) {
    group.push(segment);
    size += segment.size;
    if (size < SMALL_FILE && group.length < BATCH_STEPS) continue;
    yield group;
    group = [];
    size = 0;
  }
  if (group.length > 0) yield group;
}

/** Reads the small ones among `segments`. One that fails is left out, and fails again in its turn. */
async function load(fsys: FS, segments: Segment[]): Promise<Loaded> {
  const small = segments.filter(({ size }) => size > 0 && size <= SMALL_FILE);
  const results = await gather(
    fsys,
    small.map(({ path }) => ({ op: 'readFile', name: path, maxSize: SMALL_FILE, bare: true })),
  );
  return new Map(results.flatMap(({ data }, i) => (data ? [[(small[i] as Segment).path, asBuffer(data)]] : [])));
}

/** Gives a function that cuts the bytes of `segment`, as they come, wherever the time changes. */
export function cutterOf({
  number,
  kind,
  marks,
  size,
  time: began,
  gap,
}: Segment): (bytes: Buffer, into: Chunk[]) => Chunk[] {
  let time = began;
  let offset = 0;
  let next = 0;
  return (bytes, into) => {
    let rest = bytes;
    do {
      const mark = marks[next];
      if (mark?.offset === offset) {
        time = mark.time;
        next++;
      }
      const length = Math.min((marks[next]?.offset ?? size) - offset, rest.length);
      const chunk = { segment: number, kind, time, data: length === rest.length ? rest : rest.subarray(0, length) };
      into.push(gap && offset === 0 ? { ...chunk, gap } : chunk);
      offset += length;
      rest = length === rest.length ? EMPTY : rest.subarray(length);
    } while (rest.length > 0);
    return into;
  };
}

/** The bytes of `segments`, as far as their stated sizes, in batches of chunks. */
export async function* chunksOf(fsys: FS, segments: readonly Segment[]): AsyncGenerator<Chunk[]> {
  const fetch = async (group: Segment[]) => ({ group, loaded: await load(fsys, group) });
  for await (const { group, loaded } of inOrder(groupsOf(segments), 3, fetch)) {
    let chunks: Chunk[] = [];
    for (const segment of group) {
      const { path, size } = segment;
      const cut = cutterOf(segment);
      const whole = size === 0 ? EMPTY : loaded.get(path);
      if (whole) {
        cut(whole.length > size ? whole.subarray(0, size) : whole, chunks);
        continue;
      }
      yield chunks;
      chunks = [];
      for await (const piece of readChunks(fsys, path, { end: size })) yield cut(piece, []);
    }
    yield chunks;
    await pause();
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
