/** A listing's connections are mostly read one after the other. This reads the next ones meanwhile, many in one batch. */

import { gather } from '../fs/batch/gather.js';
import { SMALL_FILE } from '../fs/batch/prefetch.js';
import { childPath } from '../fs/names.js';
import { asBuffer } from '../fs/runtime/bytes.js';
import type { DirEntry, FS } from '../fs/types.js';
import { LOG_NAME, parseSegmentName } from './format.js';
import { type ParsedLog, readShortLog } from './log.js';
import { byNumber, type Chunk, cutterOf, type Draft, draftOf, type Segment, timerOf } from './segments.js';

/** The directory and the log of a connection. */
export interface Overview extends ParsedLog {
  entries: DirEntry[];
}

/** The segments of a connection, and all their bytes. */
export interface Contents {
  segments: Segment[];
  chunks: Chunk[];
}

/** What has been read ahead of one connection. Where it gives nothing, the connection reads its files itself. */
export interface Preloaded {
  overview(): Promise<Overview | undefined> | undefined;
  contents(): Promise<Contents | undefined> | undefined;
}

export const NOT_PRELOADED: Preloaded = { overview: () => undefined, contents: () => undefined };

/** A listing reads this many logs ahead. */
export const OUTLINES_AHEAD = 256;
/** At most this many connections are read ahead, and so many are kept behind. */
const WINDOW = 48;
const BEHIND = 4;
const MAX_SEGMENTS = 256;
const NO_TIME = new Date(0);

/** Tells whether a connection is small enough to be held as a whole, and will change no more. */
export const isSmall = (connection: { status: string; bytes: number; segmentCount: number }): boolean =>
  connection.status !== 'open' && connection.bytes <= SMALL_FILE && connection.segmentCount <= MAX_SEGMENTS;

async function readOverview(fsys: FS, dir: string, known: ParsedLog | undefined): Promise<Overview | undefined> {
  const listing = gather(fsys, [{ op: 'readDir', name: dir }]);
  const [[listed], log] = await Promise.all([
    listing,
    known ?? readShortLog(fsys, childPath(dir, LOG_NAME), SMALL_FILE),
  ]);
  return listed?.entries && log && { entries: listed.entries, events: log.events, damagedLine: log.damagedLine };
}

async function readContents(fsys: FS, dir: string, overview: Overview | undefined): Promise<Contents | undefined> {
  const files = overview?.entries.filter(({ type, name }) => type === 0 && parseSegmentName(name));
  if (!overview || !files || files.length > MAX_SEGMENTS) return undefined;
  const drafts: Draft[] = files.map(({ name }) => draftOf(dir, name, 0, NO_TIME)).sort(byNumber);
  timerOf(drafts)(overview.events);
  // Where the log lacks a segment's time, that of its file is needed.
  if (drafts.some(({ time }) => time === NO_TIME)) return undefined;
  const results = await gather(
    fsys,
    drafts.map(({ path }) => ({ op: 'readFile', name: path, maxSize: SMALL_FILE, bare: true })),
  );
  const chunks: Chunk[] = [];
  for (let i = 0; i < drafts.length; i++) {
    const draft = drafts[i] as Draft;
    const data = results[i]?.data;
    if (!data) return undefined;
    draft.size = data.length;
    cutterOf(draft)(asBuffer(data), chunks);
  }
  return { segments: drafts, chunks };
}

/** Keeps a value until it is given one for `size` places on. A `Map` that is emptied as it is filled would do, but V8 frees its values late. */
class Ring<T> {
  readonly #places: number[] = [];
  readonly #values: T[] = [];

  constructor(private readonly size: number) {}

  get(place: number): T | undefined {
    return this.#places[place % this.size] === place ? this.#values[place % this.size] : undefined;
  }

  set(place: number, value: T): void {
    this.#places[place % this.size] = place;
    this.#values[place % this.size] = value;
  }
}

/** Loads things by their place in a row: each that is asked for the first time, and more behind it as that goes on. */
class Ahead<T> {
  readonly #loads: Ring<Promise<T | undefined>>;
  #next = 0;
  #asked = 0;

  /** `load` gives nothing for a place that is not ready, or not to be loaded. */
  constructor(
    behind: number,
    private readonly load: (place: number) => Promise<T | undefined> | undefined,
  ) {
    this.#loads = new Ring(WINDOW + behind);
  }

  get(place: number): Promise<T | undefined> | undefined {
    // Loads are started in bursts, so that they share batches.
    if (place + Math.min(this.#asked++, WINDOW) / 2 >= this.#next) {
      const last = place + Math.min(this.#asked - 1, WINDOW);
      for (this.#next = Math.max(this.#next, place); this.#next <= last; this.#next++) this.#start(this.#next);
    }
    return this.#loads.get(place);
  }

  #start(place: number): void {
    const loading = this.load(place)?.catch(() => undefined);
    if (loading) this.#loads.set(place, loading);
  }
}

/** Reads ahead among the connections of one listing. */
export class Preloader {
  /** The directories of the small connections, by their places in the listing. */
  readonly #dirs: (string | undefined)[] = [];
  readonly #logs = new Ring<ParsedLog>(OUTLINES_AHEAD);
  readonly #overviews: Ahead<Overview>;
  readonly #contents: Ahead<Contents>;

  constructor(fsys: FS) {
    // The contents ask for overviews a whole window ahead of the reader.
    this.#overviews = new Ahead(WINDOW + BEHIND, (place) => {
      const dir = this.#dirs[place];
      return dir === undefined ? undefined : readOverview(fsys, dir, this.#logs.get(place));
    });
    this.#contents = new Ahead(BEHIND, (place) => {
      const dir = this.#dirs[place];
      if (dir === undefined) return undefined;
      const overview = this.#overviews.get(place) ?? readOverview(fsys, dir, undefined);
      return overview.then((it) => readContents(fsys, dir, it));
    });
  }

  /** Takes note of a small connection, and of its log if the listing has read all of that. */
  add(place: number, dir: string, log: ParsedLog | undefined): Preloaded {
    this.#dirs[place] = dir;
    if (log) this.#logs.set(place, log);
    return this.#handle(place);
  }

  /** Made apart from `add`, so that it does not keep the log alive. */
  #handle(place: number): Preloaded {
    return { overview: () => this.#overviews.get(place), contents: () => this.#contents.get(place) };
  }
}
