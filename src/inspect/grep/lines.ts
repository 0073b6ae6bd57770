import type { TextDecoder } from 'node:util';
import { charsetOf, charsetOfMark } from '../../content/text.js';
import { decodeName } from '../../fs/names.js';
import { textDecoder } from '../../fs/text-decoder.js';
import { type Prefilter, prefilterOf } from './prefilter.js';

/** A line that a search selected. Bytes that are not UTF-8 appear as they do in names, and `encodeName` restores them. */
export interface FoundLine {
  /** Counted from 1. */
  number: number;
  text: string;
  /** Set if a NUL byte was seen by then. */
  binary: boolean;
}

/** Options of `searchLines`. */
export interface SearchOptions {
  /** Select the lines that do not match. */
  invert?: boolean;
  /** Names the charset, where there is no byte-order mark. The default is UTF-8. */
  contentType?: string;
}

/** With `counts: false` the numbers of the lines are not worked out, and mean nothing. */
type Settings = SearchOptions & { counts?: boolean };

/** A longer line is searched in windows that overlap, and only the window that matched is given. */
const MAX_LINE = 4 * 2 ** 20;
const OVERLAP = 64 * 1024;
const LF = 0x0a;

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Gives a stream as text, or as bytes if it is UTF-8, without cutting a character in two. It keeps no chunk. */
async function* textOf(chunks: Bytes, contentType?: string): AsyncGenerator<string | Buffer> {
  let held: Buffer = Buffer.alloc(0);
  let decoder: TextDecoder | 'utf-8' | undefined;
  for await (const chunk of chunks) {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    if (!decoder) {
      if (held.length < 3) {
        held = Buffer.from(held);
        continue;
      }
      const mark = charsetOfMark(held);
      const charset = mark ?? (contentType ? charsetOf(held, contentType) : undefined) ?? 'utf-8';
      decoder = charset === 'utf-8' ? charset : textDecoder(charset);
      if (mark === 'utf-8') held = held.subarray(3);
    }
    const tail =
      decoder === 'utf-8' ? /[\xc2-\xf4][\x80-\xbf]{0,2}$/.exec(held.subarray(-3).toString('latin1')) : undefined;
    const ready = held.subarray(0, held.length - (tail?.[0].length ?? 0));
    held = Buffer.from(held.subarray(ready.length));
    yield decoder === 'utf-8' ? ready : decoder.decode(ready, { stream: true });
  }
  if (typeof decoder === 'object') return yield decoder.decode();
  // Less than three bytes in all have not been given a charset yet.
  const charset = decoder ?? (contentType ? charsetOf(held, contentType, true) : undefined) ?? 'utf-8';
  yield charset === 'utf-8' ? held : textDecoder(charset).decode(held);
}

/** Patterns that are ready to search many texts. A line matches if any of them does. */
export class LineMatcher {
  readonly #expressions: RegExp[];
  readonly prefilter: Prefilter;

  constructor(patterns: RegExp | readonly RegExp[]) {
    this.#expressions = [patterns].flat().map((it) => new RegExp(it, `${it.flags.replace(/[gy]/g, '')}g`));
    this.prefilter = prefilterOf(this.#expressions);
  }

  /** Looks for a match in `line` that begins at `from` or later. */
  test(line: string, from: number): boolean {
    return this.#expressions.some((expression) => {
      expression.lastIndex = from;
      return expression.test(line);
    });
  }
}

function countLines(text: string, start: number, end: number): number {
  let count = 0;
  for (let at = text.indexOf('\n', start); at >= 0 && at < end; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** The search of one text, which may come in pieces. */
class LineSearch {
  #partial = '';
  #number = 1;
  #binary = false;
  /** Of a line that is too long to hold: the window that matched, or `''` if none has so far. */
  #long: string | undefined;

  constructor(
    private readonly matcher: LineMatcher,
    private readonly invert: boolean,
    /** Unset where nobody looks at the numbers of the lines. */
    private readonly counts = true,
  ) {}

  push(text: string): FoundLine[] {
    const found: FoundLine[] = [];
    this.#binary ||= text.includes('\0');
    const end = text.lastIndexOf('\n') + 1;
    if (end > 0) {
      const start = this.#partial === '' ? 0 : text.indexOf('\n') + 1;
      if (start > 0) this.#select(this.#partial + text.slice(0, start - 1), found);
      this.#partial = '';
      this.#selectAmong(text, start, end, found);
    }
    this.#partial += text.slice(end);
    if (this.#partial.length > MAX_LINE) {
      // Something must follow the window, for the sake of `$`.
      this.#long ||= this.#matches(`${this.#partial}\0`) ? this.#partial : '';
      this.#partial = this.#partial.slice(-OVERLAP);
    }
    return found;
  }

  /** Like `push`, for whole characters of UTF-8. Lines that cannot match are counted, and not decoded. */
  pushUtf8(bytes: Buffer): FoundLine[] {
    const start = bytes.indexOf(LF) + 1;
    const end = bytes.lastIndexOf(LF) + 1;
    const lines = bytes.subarray(start, end);
    if (this.invert || this.matcher.prefilter.mayBeIn(lines)) return this.push(decodeName(bytes));
    this.#binary ||= bytes.includes(0);
    const found = this.push(decodeName(bytes.subarray(0, start)));
    if (this.counts) this.#number += countLines(lines.toString('latin1'), 0, lines.length);
    return found.concat(this.push(decodeName(bytes.subarray(end))));
  }

  end(): FoundLine[] {
    const found: FoundLine[] = [];
    if (this.#partial !== '') this.#select(this.#partial, found);
    return found;
  }

  /** Goes through the whole lines from `start` to `end`, and cuts out only those that may be selected. */
  #selectAmong(text: string, start: number, end: number, found: FoundLine[]): void {
    const { inText } = this.matcher.prefilter;
    for (let at = start; at < end; ) {
      if (inText && !this.invert) {
        inText.lastIndex = at;
        const hit = Math.min(inText.exec(text)?.index ?? end, end);
        const lineStart = hit === at ? at : text.lastIndexOf('\n', hit - 1) + 1;
        if (this.counts) this.#number += countLines(text, at, lineStart);
        at = lineStart;
        if (at === end) return;
      }
      const lineEnd = text.indexOf('\n', at);
      this.#select(text.slice(at, lineEnd), found);
      at = lineEnd + 1;
    }
  }

  /** A later window is searched from its second character, so that `^` cannot match at its edge. */
  #matches(text: string): boolean {
    return this.matcher.test(text, this.#long === undefined ? 0 : 1);
  }

  #select(line: string, found: FoundLine[]): void {
    const matched = !!this.#long || this.#matches(line) || (line.endsWith('\r') && this.#matches(line.slice(0, -1)));
    if (matched !== this.invert) found.push({ number: this.#number, text: this.#long || line, binary: this.#binary });
    this.#number++;
    this.#long = undefined;
  }
}

/** Searches a text that is at hand as a whole. */
export function searchBytes(
  bytes: Buffer,
  matcher: LineMatcher,
  { invert = false, contentType, counts }: Settings,
): FoundLine[] {
  const mark = charsetOfMark(bytes);
  const charset = mark ?? (contentType ? charsetOf(bytes, contentType, true) : undefined) ?? 'utf-8';
  if (charset === 'utf-8' && !invert && !matcher.prefilter.mayBeIn(bytes)) return [];
  const text = charset === 'utf-8' ? decodeName(mark ? bytes.subarray(3) : bytes) : textDecoder(charset).decode(bytes);
  const search = new LineSearch(matcher, invert, counts);
  return search.push(text).concat(search.end());
}

/** Searches a stream, and gives the lines that each piece of it completes. */
export async function* searchStream(
  chunks: Bytes,
  matcher: LineMatcher,
  options: Settings,
): AsyncGenerator<FoundLine[]> {
  const search = new LineSearch(matcher, options.invert === true, options.counts);
  for await (const text of textOf(chunks, options.contentType)) {
    yield typeof text === 'string' ? search.push(text) : search.pushUtf8(text);
  }
  yield search.end();
}

/** Searches a stream line by line for any of `patterns`, in bounded memory. A CR before the line's end does not hinder `$`. */
export async function* searchLines(
  chunks: Bytes,
  patterns: RegExp | readonly RegExp[],
  options: SearchOptions = {},
): AsyncGenerator<FoundLine> {
  for await (const found of searchStream(chunks, new LineMatcher(patterns), options)) yield* found;
}
