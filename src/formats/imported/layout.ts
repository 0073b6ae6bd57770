/** How the pieces of one connection fall into segments and lines of the log. A long one is worked out a page at a time. */
import { FORMAT, type SegmentKind } from '../../capture/format.js';
import type { Indexed } from './index.js';
import { directionOf, NO_PIECE, type Piece, type PieceTable } from './pieces.js';

/** A piece in its segment. `size` is 0 unless it is data. */
export interface Part {
  segment: number;
  kind: SegmentKind;
  offset: number;
  position: number;
  size: number;
  time: number;
}

/** Where a page begins: at which piece, behind which part, and at which byte of the log. */
interface PageStart {
  piece: number;
  before: Part | undefined;
  logOffset: number;
}

interface Page {
  parts: Part[];
  lines: Buffer;
  /** The first piece of the next page. */
  next: number;
  missing: number;
}

const PAGE_PIECES = 256;
const CACHED_PAGES = 3;
const NO_LINES = Buffer.alloc(0);

/** `toISOString` is slow, and most times lie in the same second as the one before. */
let lastSecond = { time: Number.NaN, text: '' };

function timeText(time: number): string {
  const ms = time % 1000;
  if (time - ms !== lastSecond.time) lastSecond = { time: time - ms, text: new Date(time).toISOString().slice(0, -4) };
  return `${lastSecond.text}${String(1000 + ms).slice(1)}Z`;
}

const line = (event: string, time: number, fields: object): string =>
  `${JSON.stringify({ event, time: timeText(time), ...fields })}\n`;

/** The lines that a piece adds to the log. They are spelled out, since there may be millions. */
function linesOf(
  { kind: cause, size }: Piece,
  { segment, kind, offset, time }: Part,
  before: Part | undefined,
): string {
  const begins = segment !== before?.segment;
  if (!begins && (time === before.time || offset === 0)) return '';
  const fields = `"time":"${timeText(time)}","number":${segment}`;
  if (!begins) return `{"event":"data",${fields},"offset":${offset}}\n`;
  const lines = `{"event":"segment",${fields},"kind":"${kind}"}\n`;
  if (cause !== 'lost' && cause !== 'cut') return lines;
  return `${lines}{"event":"gap",${fields},"kind":"${kind}","size":${size},"reason":"${cause}"}\n`;
}

/** The index of the last item that `isEarly` holds for, in a list that has those first. */
function lastEarly<T>(items: T[], isEarly: (item: T) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (isEarly(items[middle] as T)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const startsBy = (part: Part | undefined, segment: number, offset: number): boolean =>
  !part || part.segment < segment || (part.segment === segment && part.offset <= offset);

export class Layout {
  readonly segmentCount: number;
  readonly logSize: number;
  readonly #starts: PageStart[] = [];
  #cached: { number: number; page: Page }[] = [];
  readonly #head: Buffer;
  readonly #tail: Buffer;

  /** `shared` are the fields that the `open` events of all connections have. */
  constructor(
    private readonly pieces: PieceTable,
    readonly connection: Indexed,
    shared: object,
  ) {
    const { time, endTime, opening, events, ending } = connection;
    const others = events?.map(({ event, ...fields }) => line(event, time, fields)).join('') ?? '';
    this.#head = Buffer.from(line('open', time, { format: FORMAT, ...shared, ...opening }) + others);
    let start: PageStart = { piece: connection.firstPiece, before: undefined, logOffset: this.#head.length };
    let bytes = 0;
    let missing = 0;
    while (start.piece !== NO_PIECE) {
      const page = this.#page(this.#starts.push(start) - 1);
      for (const { size } of page.parts) bytes += size;
      missing += page.missing;
      start = { piece: page.next, before: page.parts.at(-1), logOffset: start.logOffset + page.lines.length };
    }
    this.segmentCount = (start.before?.segment ?? -1) + 1;
    const truncated = missing > 0 ? line('truncated', endTime, { reason: `the capture lacks ${missing} bytes` }) : '';
    const last = line(ending ? 'close' : 'capture-end', endTime, { segments: this.segmentCount, bytes, ...ending });
    this.#tail = Buffer.from(truncated + last);
    this.logSize = start.logOffset + this.#tail.length;
  }

  get isLong(): boolean {
    return this.#starts.length > 1;
  }

  /** Frees what can be worked out again. */
  shrink(): void {
    this.#cached = [];
  }

  /** The last part of a segment, which tells its kind, size and time. */
  lastPart(segment: number): Part {
    const { parts, index } = this.#find(segment, Number.POSITIVE_INFINITY);
    return parts[index] as Part;
  }

  /** Some parts of a segment in a row, from the one that holds `offset` on. */
  partsFrom(segment: number, offset: number, length: number): Part[] {
    const { parts, index } = this.#find(segment, offset);
    let end = index;
    while (end < parts.length && startsBy(parts[end], segment, offset + length - 1)) end++;
    return parts.slice(index, end);
  }

  /** Some bytes of the log from `offset` on. There are none only at its end. */
  logFrom(offset: number): Buffer {
    const tailOffset = this.logSize - this.#tail.length;
    if (offset < this.#head.length) return this.#head.subarray(offset);
    if (offset >= tailOffset) return this.#tail.subarray(offset - tailOffset);
    const number = lastEarly(this.#starts, ({ logOffset }) => logOffset <= offset);
    return this.#page(number).lines.subarray(offset - (this.#starts[number] as PageStart).logOffset);
  }

  /** The last part that starts at or before a place. */
  #find(segment: number, offset: number): { parts: Part[]; index: number } {
    const isEarly = (part: Part | undefined): boolean => startsBy(part, segment, offset);
    const number = lastEarly(this.#starts, ({ before }) => isEarly(before));
    const { parts } = this.#page(number);
    const index = lastEarly(parts, isEarly);
    return index < 0 ? { parts: [this.#starts[number]?.before as Part], index: 0 } : { parts, index };
  }

  #page(number: number): Page {
    for (const cached of this.#cached) if (cached.number === number) return cached.page;
    const start = this.#starts[number] as PageStart;
    const page: Page = { parts: [], lines: NO_LINES, next: start.piece, missing: 0 };
    let lines = '';
    while (page.next !== NO_PIECE && page.parts.length < PAGE_PIECES) {
      const before = page.parts.at(-1) ?? start.before;
      const piece = this.pieces.get(page.next);
      const part = this.#place(piece, before);
      page.parts.push(part);
      lines += linesOf(piece, part, before);
      page.missing += piece.size - part.size;
      page.next = this.pieces.after(page.next);
    }
    page.lines = Buffer.from(lines, 'latin1');
    if (this.#cached.push({ number, page }) > CACHED_PAGES) this.#cached.shift();
    return page;
  }

  /** A gap begins a segment of its own, so that no file joins bytes across one. */
  #place(piece: Piece, before: Part | undefined): Part {
    const direction = directionOf(piece, this.connection.clientSide);
    const disconnect = direction === 'output' ? 'client-disconnect' : 'server-disconnect';
    const kind = piece.kind === 'end' ? disconnect : direction;
    const goesOn = piece.kind === 'data' && before?.kind === kind;
    return {
      segment: goesOn ? before.segment : (before?.segment ?? -1) + 1,
      kind,
      offset: goesOn ? before.offset + before.size : 0,
      position: piece.position,
      size: piece.kind === 'data' ? piece.size : 0,
      time: this.connection.time + piece.elapsed,
    };
  }
}
