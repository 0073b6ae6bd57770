/**
 * Finds the entries of a HAR without holding the file. It only follows strings and brackets, and leaves the parsing of
 * each entry to `JSON.parse`, which is many times as fast as a streaming parser. A long string is not held either.
 */
import { chunksOf, type Source } from '../../backends/archive/source.js';
import { pause } from '../../fs/batch/pace.js';

/** Stands in an entry for a string that stays in the file, between these offsets. */
export interface LongString {
  $long: [start: number, end: number];
}

const LONG_STRING = 2 ** 20;
/** The most bytes in an entry, without its long strings. */
export const MAX_ENTRY = 128 * 2 ** 20;
/** `log.entries[]` */
const ENTRY_DEPTH = 3;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const COLON = 0x3a;
/** With this bit set, square brackets are curly ones. */
const CURLY = 0x20;
const OPENING = 0x7b;
const CLOSING = 0x7d;

export const isLongString = (value: unknown): value is LongString =>
  Array.isArray((value as LongString | undefined)?.$long) && (value as LongString).$long.every(Number.isSafeInteger);

/** Where an entry lies, and the long strings in it. */
interface Extent {
  start: number;
  end: number;
  long: [start: number, end: number][];
}

export class EntryScanner {
  /** How far the file has been seen to be a HAR. */
  state: 'searching' | 'entries' | 'done' = 'searching';
  /** The bytes that have been scanned. */
  offset = 0;
  #depth = 0;
  /** Where the text of the string in hand begins. */
  #string: number | undefined;
  #isEscaped = false;
  /** The start of the last string outside an entry, and the names that lead to where we are. */
  #text = '';
  readonly #names: string[] = [];
  #entry: Extent | undefined;

  /** Gives the entries that `bytes` complete. */
  push(bytes: Buffer): Extent[] {
    const found: Extent[] = [];
    for (let at = 0; at < bytes.length && this.state !== 'done'; at++) {
      if (this.#string !== undefined) {
        at = this.#skipString(bytes, at);
        continue;
      }
      const byte = bytes[at] as number;
      if (byte === QUOTE) {
        this.#string = this.offset + at + 1;
        this.#text = '';
      } else if ((byte | CURLY) === OPENING) this.#open(this.offset + at);
      else if ((byte | CURLY) === CLOSING) this.#close(this.offset + at, found);
      else if (byte === COLON && this.#depth < ENTRY_DEPTH) this.#names[this.#depth - 1] = this.#text;
    }
    this.offset += bytes.length;
    return found;
  }

  /** Gives the place of the closing quote, or the end of `bytes`. */
  #skipString(bytes: Buffer, from: number): number {
    let at = this.#isEscaped ? from + 1 : from;
    while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
    this.#isEscaped = at > bytes.length;
    if (this.#depth < ENTRY_DEPTH && this.#text.length < 16)
      this.#text += bytes.toString('latin1', from, Math.min(at, from + 16));
    if (at >= bytes.length) return bytes.length;
    const start = this.#string as number;
    if (this.offset + at - start > LONG_STRING) this.#entry?.long.push([start, this.offset + at]);
    this.#string = undefined;
    return at;
  }

  #open(offset: number): void {
    if (this.state === 'entries' && this.#depth === ENTRY_DEPTH) this.#entry = { start: offset, end: 0, long: [] };
    this.#depth++;
    if (this.#depth === ENTRY_DEPTH && this.#names[0] === 'log' && this.#names[1] === 'entries') this.state = 'entries';
  }

  #close(offset: number, found: Extent[]): void {
    this.#depth--;
    if (this.state === 'entries' && this.#depth < ENTRY_DEPTH) this.state = 'done';
    if (this.#depth !== ENTRY_DEPTH || !this.#entry) return;
    found.push({ ...this.#entry, end: offset + 1 });
    this.#entry = undefined;
  }
}

/** The JSON of an entry, with a `LongString` in place of each long string. Gives `undefined` if it is too large even so. */
async function textOf(source: Source, { start, end, long }: Extent, chunk: Buffer, chunkStart: number) {
  if (start >= chunkStart) return chunk.toString('utf8', start - chunkStart, end - chunkStart);
  if (long.reduce((size, [from, to]) => size - (to - from), end - start) > MAX_ENTRY) return undefined;
  let text = '';
  let at = start;
  for (const [from, to] of long) {
    text += `${await source.read(at, from - 1 - at)}{"$long":[${from},${to}]}`;
    at = to + 1;
  }
  return text + (await source.read(at, end - at));
}

/** The text of each entry, as far as the file goes. */
export async function* entryTexts(source: Source, scanner: EntryScanner): AsyncGenerator<string | undefined> {
  for await (const chunk of chunksOf(source, 0, Number.POSITIVE_INFINITY)) {
    const chunkStart = scanner.offset;
    for (const extent of scanner.push(chunk)) yield await textOf(source, extent, chunk, chunkStart);
    if (scanner.state === 'done') return;
    await pause();
  }
}

/** An escape that is not whole yet. A high surrogate needs its partner. */
const UNFINISHED_ESCAPE = /(?<!\\)((?:\\\\)*)((?:\\u[dD][89abAB]\w\w)?(?:\\(?:u\w{0,3})?)?)$/;

function unfinishedLength(json: string): number {
  // The pattern must see where a run of backslashes begins.
  let from = Math.max(json.length - 16, 0);
  while (from > 0 && json[from - 1] === '\\') from--;
  return UNFINISHED_ESCAPE.exec(json.slice(from))?.[2]?.length ?? 0;
}

/** The text of a long string, in pieces. */
export async function* piecesOf(source: Source, { $long: [start, end] }: LongString): AsyncGenerator<string> {
  const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
  let held = '';
  for await (const chunk of chunksOf(source, start, end)) {
    const json = held + decoder.decode(chunk, { stream: true });
    held = json.slice(json.length - unfinishedLength(json));
    yield JSON.parse(`"${json.slice(0, json.length - held.length)}"`);
  }
  yield JSON.parse(`"${held}${decoder.decode()}"`);
}
