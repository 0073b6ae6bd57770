import type { TextDecoder } from 'node:util';
import { charsetOf } from '../content/text.js';
import { decodeName } from '../fs/names.js';
import { charsetOfMark } from '../fs/runtime/bytes.js';
import { textDecoder } from '../fs/runtime/text-decoder.js';
import { ContextLines, type FoundLine } from './context.js';
import { LineMatcher } from './matcher.js';

/** Options of `searchLines`. */
export interface SearchOptions {
  /** Select the lines that do not match. */
  invert?: boolean;
  /** Names the charset, where there is no byte-order mark. The default is UTF-8. */
  contentType?: string;
  /** The charset of a text that has no byte-order mark, and whose `contentType` names none. */
  encoding?: string;
  /** Also give this many lines in front of each selected one. */
  before?: number;
  /** Also give this many lines behind each selected one. */
  after?: number;
}

/** With `counts: false` the numbers of the lines are not worked out, and mean nothing. */
export type Settings = SearchOptions & { counts?: boolean };

/** A longer line is searched in windows that overlap, and only the window that matched is given. */
const MAX_LINE = 4 * 2 ** 20;
const OVERLAP = 64 * 1024;
const LF = 0x0a;

export type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

/** The charset of a text that begins with `sample`, or is that as a `whole`. */
function charsetFor(sample: Buffer, { contentType, encoding }: Settings, whole: boolean): string {
  const given = /charset/i.test(contentType ?? '') ? undefined : encoding;
  return charsetOfMark(sample) ?? given ?? (contentType ? charsetOf(sample, contentType, whole) : undefined) ?? 'utf-8';
}

/** Gives a stream as text, or as bytes if it is UTF-8, without cutting a character in two. It keeps no chunk. */
async function* textOf(chunks: Bytes, settings: Settings): AsyncGenerator<string | Buffer> {
  let held: Buffer = Buffer.alloc(0);
  let decoder: TextDecoder | 'utf-8' | undefined;
  for await (const chunk of chunks) {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    if (!decoder) {
      if (held.length < 3) {
        held = Buffer.from(held);
        continue;
      }
      const charset = charsetFor(held, settings, false);
      decoder = charset === 'utf-8' ? charset : textDecoder(charset);
      if (charsetOfMark(held) === 'utf-8') held = held.subarray(3);
    }
    const tail =
      decoder === 'utf-8' ? /[\xc2-\xf4][\x80-\xbf]{0,2}$/.exec(held.subarray(-3).toString('latin1')) : undefined;
    const ready = held.subarray(0, held.length - (tail?.[0].length ?? 0));
    held = Buffer.from(held.subarray(ready.length));
    yield decoder === 'utf-8' ? ready : decoder.decode(ready, { stream: true });
  }
  if (typeof decoder === 'object') return yield decoder.decode();
  // Less than three bytes in all have not been given a charset yet.
  const charset = decoder ?? charsetFor(held, settings, true);
  yield charset === 'utf-8' ? held : textDecoder(charset).decode(held);
}

function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

/** The search of one text, which may come in pieces. */
class LineSearch {
  #partial = '';
  #number = 1;
  #binary = false;
  /** Of a line that is too long to hold: the window that matched, or `''` if none has so far. */
  #long: string | undefined;
  readonly #invert: boolean;
  readonly #counts: boolean;
  readonly #context: ContextLines | undefined;

  constructor(
    private readonly matcher: LineMatcher,
    { invert = false, counts = true, before = 0, after = 0 }: Settings,
  ) {
    this.#invert = invert;
    this.#context = before > 0 || after > 0 ? new ContextLines(before, after) : undefined;
    this.#counts = counts || this.#context !== undefined;
  }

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
    if (this.#invert || this.#context || this.matcher.prefilter.mayBeIn(lines)) return this.push(decodeName(bytes));
    this.#binary ||= bytes.includes(0);
    const found = this.push(decodeName(bytes.subarray(0, start)));
    if (this.#counts) this.#number += countLines(lines.toString('latin1'));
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
      if (inText && !this.#invert) {
        inText.lastIndex = at;
        const hit = Math.min(inText.exec(text)?.index ?? end, end);
        const lineStart = hit === at ? at : text.lastIndexOf('\n', hit - 1) + 1;
        if (this.#counts) this.#skip(text.slice(at, lineStart), found);
        at = lineStart;
        if (at === end) return;
      }
      const lineEnd = text.indexOf('\n', at);
      this.#select(text.slice(at, lineEnd), found);
      at = lineEnd + 1;
    }
  }

  /** Passes whole lines that cannot match. */
  #skip(lines: string, found: FoundLine[]): void {
    const count = countLines(lines);
    this.#context?.passAll(lines, { number: this.#number, binary: this.#binary }, count, found);
    this.#number += count;
  }

  /** A later window is searched from its second character, so that `^` cannot match at its edge. */
  #matches(text: string): boolean {
    return this.matcher.test(text, this.#long === undefined ? 0 : 1);
  }

  #lineOf(line: string): FoundLine {
    return { number: this.#number, text: this.#long || line, binary: this.#binary };
  }

  #select(line: string, found: FoundLine[]): void {
    const matched = !!this.#long || this.#matches(line) || (line.endsWith('\r') && this.#matches(line.slice(0, -1)));
    if (matched !== this.#invert) {
      this.#context?.precede(found);
      found.push(this.#lineOf(line));
    } else this.#context?.pass(this.#lineOf(line), found);
    this.#number++;
    this.#long = undefined;
  }
}

/** Searches a text that is at hand as a whole. */
export function searchBytes(bytes: Buffer, matcher: LineMatcher, settings: Settings): FoundLine[] {
  const charset = charsetFor(bytes, settings, true);
  if (charset === 'utf-8' && !settings.invert && !matcher.prefilter.mayBeIn(bytes)) return [];
  const text = charset === 'utf-8' ? decodeName(bytes).replace(/^\ufeff/, '') : textDecoder(charset).decode(bytes);
  const search = new LineSearch(matcher, settings);
  return search.push(text).concat(search.end());
}

/** Searches a stream, and gives the lines that each piece of it completes. */
export async function* searchStream(
  chunks: Bytes,
  matcher: LineMatcher,
  options: Settings,
): AsyncGenerator<FoundLine[]> {
  const search = new LineSearch(matcher, options);
  for await (const text of textOf(chunks, options)) {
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
