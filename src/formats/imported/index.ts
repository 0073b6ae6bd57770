/** What an importer gathers about the connections in a file. It holds none of their bytes. */
import type { ArchiveLimits } from '../../backends/archive/archive-index.js';
import type { Ending, Opening } from '../../capture/format.js';
import { checkLimit } from '../../fs/limits.js';
import { MAX_PIECE, NO_PIECE, type Piece, PieceTable } from './pieces.js';

/** What is known of a connection once all of it has been seen. */
export interface Facts {
  clientSide: number;
  /** The fields of its `open` event. */
  opening: Partial<Opening> & Record<string, unknown>;
  /** Further events at its start. */
  events?: ({ event: string } & Record<string, unknown>)[];
  /** Unset if the file does not show its end. */
  ending?: Ending;
}

/** A connection of the index. */
export interface Indexed extends Facts {
  /** In milliseconds since 1970. */
  time: number;
  endTime: number;
  firstPiece: number;
}

const TEXT_PAGE = 2 ** 20;
/** The latest time that has a date of four digits. */
const MAX_TIME = Date.UTC(9999, 0);

/** A connection that is being added. */
export class ConnectionDraft {
  #firstPiece = NO_PIECE;
  #lastPiece = NO_PIECE;
  #elapsed = 0;

  constructor(
    private readonly pieces: PieceTable,
    private readonly time: number,
    private readonly store: (text: string) => void,
  ) {}

  /** Times never go back within a connection, since bytes are of use only once all before them have come. */
  reach(time: number): void {
    if (time < MAX_TIME) this.#elapsed = Math.max(this.#elapsed, Math.floor(time) - this.time);
  }

  add(side: number, kind: Piece['kind'], time: number, size = 0, position = 0): void {
    this.reach(time);
    const taken = kind === 'data' ? Math.min(size, MAX_PIECE) : size;
    this.#lastPiece = this.pieces.add({ side, kind, position, size: taken, elapsed: this.#elapsed }, this.#lastPiece);
    if (this.#firstPiece === NO_PIECE) this.#firstPiece = this.#lastPiece;
    if (taken < size) this.add(side, kind, time, size - taken, position + taken);
  }

  finish({ clientSide, opening, events, ending }: Facts): void {
    this.store(JSON.stringify([this.#elapsed, this.#firstPiece, clientSide, opening, events, ending]));
  }
}

export class ImportIndex {
  readonly pieces = new PieceTable();
  /** Each connection is a line of JSON in these pages, where it takes far less room than as an object. */
  readonly #pages: Buffer[] = [];
  #used = TEXT_PAGE;
  /** The place of each connection's line: its page times `TEXT_PAGE`, plus its offset. */
  readonly #places: number[] = [];
  readonly #times: number[] = [];

  constructor(private readonly limits: ArchiveLimits) {}

  get count(): number {
    return this.#places.length;
  }

  /** Gives the next number to a connection. Each must be finished before the index is read. */
  begin(time: number): ConnectionDraft {
    const uid = this.#places.push(0) - 1;
    checkLimit(this.limits, 'maxEntries', this.count);
    const start = time >= 0 && time < MAX_TIME ? Math.floor(time) : 0;
    this.#times.push(start);
    return new ConnectionDraft(this.pieces, start, (text) => this.#store(uid, `${text}\n`));
  }

  timeOf(uid: number): number {
    return this.#times[uid] as number;
  }

  get(uid: number): Indexed {
    const place = this.#places[uid] as number;
    const page = this.#pages[Math.floor(place / TEXT_PAGE)] as Buffer;
    const start = place % TEXT_PAGE;
    const text = page.toString('utf8', start, page.indexOf('\n', start));
    const time = this.timeOf(uid);
    const [elapsed, firstPiece, clientSide, opening, events, ending] = JSON.parse(text);
    return { time, endTime: time + elapsed, firstPiece, clientSide, opening, events, ending };
  }

  #store(uid: number, line: string): void {
    const size = Buffer.byteLength(line);
    if (this.#used + size > TEXT_PAGE) {
      this.#pages.push(Buffer.allocUnsafeSlow(Math.max(TEXT_PAGE, size)));
      this.#used = 0;
    }
    this.#places[uid] = (this.#pages.length - 1) * TEXT_PAGE + this.#used;
    this.#used += (this.#pages.at(-1) as Buffer).write(line, this.#used);
  }
}
