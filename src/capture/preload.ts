/** A listing's connections are mostly read one after the other. This reads the next ones meanwhile, many in one batch. */
import { gather } from '../fs/gather.js';
import { asBuffer, childPath } from '../fs/names.js';
import { SMALL_FILE } from '../fs/prefetch.js';
import type { DirEntry, FS } from '../fs/types.js';
import { type CaptureEvent, LOG_NAME, parseSegmentName } from './format.js';
import { parseLog } from './log.js';
import { byNumber, type Draft, draftOf, type Segment, timerOf } from './segments.js';

/** The directory and the log of a connection. */
export interface Overview {
  entries: DirEntry[];
  events: CaptureEvent[];
  damagedLine: number | undefined;
}

/** The segments of a connection, and their bytes by path. */
export interface Contents {
  segments: Segment[];
  bytes: Map<string, Buffer>;
}

/** What has been read ahead of one connection. Where it gives nothing, the connection reads its files itself. */
export interface Preloaded {
  overview(): Promise<Overview | undefined> | undefined;
  contents(): Promise<Contents | undefined> | undefined;
}

export const NOT_PRELOADED: Preloaded = { overview: () => undefined, contents: () => undefined };

/** At most this many connections are read ahead, and as many again are kept behind. */
const WINDOW = 48;
const MAX_SEGMENTS = 256;
const NO_TIME = new Date(0);

/** Tells whether a connection is small enough to be held as a whole, and will change no more. */
export const isSmall = (connection: { status: string; bytes: number; segmentCount: number }): boolean =>
  connection.status === 'closed' && connection.bytes <= SMALL_FILE && connection.segmentCount <= MAX_SEGMENTS;

async function readOverview(fsys: FS, dir: string): Promise<Overview | undefined> {
  const [listing, log] = await gather(fsys, [
    { op: 'readDir', name: dir },
    { op: 'readFile', name: childPath(dir, LOG_NAME), maxSize: SMALL_FILE, bare: true },
  ]);
  return listing?.entries && log?.data ? { entries: listing.entries, ...parseLog(log.data) } : undefined;
}

async function readContents(fsys: FS, dir: string, overview: Overview | undefined): Promise<Contents | undefined> {
  const files = overview?.entries.filter(({ type, name }) => type === 0 && parseSegmentName(name));
  if (!overview || !files || files.length > MAX_SEGMENTS) return undefined;
  const paths = files.map(({ name }) => childPath(dir, name));
  const results = await gather(
    fsys,
    paths.map((name) => ({ op: 'readFile', name, maxSize: SMALL_FILE, bare: true })),
  );
  const drafts: Draft[] = [];
  const bytes = new Map<string, Buffer>();
  for (const [i, { data }] of results.entries()) {
    if (!data) return undefined;
    const draft = draftOf(dir, (files[i] as DirEntry).name, data.length, NO_TIME);
    drafts.push(draft);
    bytes.set(draft.path, asBuffer(data));
  }
  timerOf(drafts.sort(byNumber))(overview.events);
  // Where the log lacks a segment's time, that of its file is needed.
  return drafts.some(({ time }) => time === NO_TIME) ? undefined : { segments: drafts, bytes };
}

/** Loads things by their place in a row: each that is asked for the first time, and more behind it as that goes on. */
class Ahead<T> {
  readonly #loads = new Map<number, Promise<T | undefined>>();
  #next = 0;
  #asked = 0;

  /** `load` gives nothing for a place that is not ready, or not to be loaded. */
  constructor(private readonly load: (place: number) => Promise<T | undefined> | undefined) {}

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
    if (this.#loads.size > 2 * WINDOW) this.#loads.delete(this.#loads.keys().next().value as number);
  }
}

/** Reads ahead among the connections of one listing. */
export class Preloader {
  /** The directories of the small connections, by their places in the listing. */
  readonly #dirs: (string | undefined)[] = [];
  readonly #overviews: Ahead<Overview>;
  readonly #contents: Ahead<Contents>;

  constructor(fsys: FS) {
    this.#overviews = new Ahead((place) => {
      const dir = this.#dirs[place];
      return dir === undefined ? undefined : readOverview(fsys, dir);
    });
    this.#contents = new Ahead((place) => {
      const dir = this.#dirs[place];
      if (dir === undefined) return undefined;
      const overview = this.#overviews.get(place) ?? readOverview(fsys, dir);
      return overview.then((it) => readContents(fsys, dir, it));
    });
  }

  /** Takes note of a small connection. */
  add(place: number, dir: string): Preloaded {
    this.#dirs[place] = dir;
    return { overview: () => this.#overviews.get(place), contents: () => this.#contents.get(place) };
  }
}
