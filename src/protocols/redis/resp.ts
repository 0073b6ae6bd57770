/** The values of Redis's protocol, RESP2 and RESP3. */
import type { ByteQueue } from '../../content/byte-queue.js';
import { JSON_NUMBER } from '../../content/json.js';
import { headerText } from '../../content/text.js';
import { MAX_MESSAGE } from '../protocol.js';

/** `mark` is the character that tells its type. `text` is the rest of its first line, in Latin-1. */
export interface Value {
  mark: string;
  text: string;
  data?: Buffer;
  /** Those of a map are its keys and values in turn. */
  items?: Value[];
  attributes?: Value;
}

const MAX_LINE = 64 * 1024;
const MAX_NESTING = 64;
const MAX_ITEMS = 500_000;

const LINES = '+-:_,#(';
const BLOBS = '$!=';
const LISTS = '*~>';
const MAPS = '%|';
const ATTRIBUTES = '|';
/** A verbatim string begins with its format, such as `txt:`. */
const FORMAT_SIZE = 4;
const CRLF = 2;
const CR = 0x0d;
const LF = 0x0a;

export const isError = ({ mark }: Value): boolean => mark === '-' || mark === '!';
export const textOf = (value: Value | undefined): string => value?.data?.toString('latin1') ?? value?.text ?? '';

/** Finds the values of one direction. The caller takes each from the queue once it has understood it. */
export class RespReader {
  /** How many bytes of the queue belong to the value in hand. */
  #size = 0;
  #count = 0;
  readonly #open: { value: Value; wanted: number }[] = [];
  #attributes: Value | undefined;

  constructor(private readonly queue: ByteQueue) {}

  /** Where the line at `start` ends, after its line feed. */
  lineEnd(start: number): number | undefined {
    const end = this.queue.bytes.indexOf(LF, start);
    if ((end < 0 ? this.queue.bytes.length : end) - start > MAX_LINE)
      throw new Error(`a line of more than ${MAX_LINE} bytes`);
    return end < 0 ? undefined : end + 1;
  }

  peek(): { value: Value; size: number } | undefined {
    for (let read = this.#next(); read; read = this.#next()) {
      const value = this.#place(read.value, read.wanted);
      if (!value) continue;
      const size = this.#size;
      this.#size = 0;
      this.#count = 0;
      return { value, size };
    }
    return undefined;
  }

  /** Reads a value without its items, and says how many it has. */
  #next(): { value: Value; wanted: number } | undefined {
    const { bytes } = this.queue;
    const start = this.#size;
    if (start >= bytes.length) return undefined;
    const mark = String.fromCharCode(bytes[start] as number);
    if (!(LINES + BLOBS + LISTS + MAPS).includes(mark)) throw new Error('a value of no known type');
    let end = this.lineEnd(start);
    if (end === undefined) return undefined;
    if (bytes[end - CRLF] !== CR) throw new Error('a line lacks its CR');
    const value: Value = { mark, text: bytes.toString('latin1', start + 1, end - CRLF) };
    const isLine = LINES.includes(mark) || value.text === '-1';
    if (!isLine && !/^\d{1,10}$/.test(value.text)) throw new Error('a length is no number');
    const length = isLine ? 0 : Number(value.text);
    const isBlob = !isLine && BLOBS.includes(mark);
    if (end + (isBlob ? length : 0) > MAX_MESSAGE) throw new Error(`a message of more than ${MAX_MESSAGE} bytes`);
    if (isBlob) {
      if (bytes.length < end + length + CRLF) return undefined;
      value.data = bytes.subarray(end + (mark === '=' ? FORMAT_SIZE : 0), end + length);
      end += length + CRLF;
      if (bytes[end - CRLF] !== CR || bytes[end - 1] !== LF) throw new Error('a string is longer than it says');
    } else if (!isLine) value.items = [];
    if (++this.#count > MAX_ITEMS) throw new Error(`a message of more than ${MAX_ITEMS} values`);
    this.#size = end;
    return { value, wanted: value.items ? length * (MAPS.includes(mark) ? 2 : 1) : 0 };
  }

  /** Puts a value where it belongs. Gives the outermost one, if that is now whole. */
  #place(read: Value, wanted: number): Value | undefined {
    if (this.#attributes) read.attributes = this.#attributes;
    this.#attributes = undefined;
    if (wanted > 0) {
      if (this.#open.length >= MAX_NESTING) throw new Error(`more than ${MAX_NESTING} levels of nesting`);
      this.#open.push({ value: read, wanted });
      return undefined;
    }
    for (let value = read; ; ) {
      if (value.mark === ATTRIBUTES) {
        this.#attributes = value;
        return undefined;
      }
      const outer = this.#open.at(-1);
      if (!outer) return value;
      if ((outer.value.items as Value[]).push(value) < outer.wanted) return undefined;
      this.#open.pop();
      value = outer.value;
    }
  }
}

const quoted = (value: Value): string => JSON.stringify(headerText(textOf(value)));

/** Numbers stay as they were sent. A string that is not UTF-8 is read as Latin-1. */
export function toJson(value: Value): string {
  const { mark, text, items, data } = value;
  const keys = items && MAPS.includes(mark) ? items.filter((_, i) => i % 2 === 0) : undefined;
  // A map with a collection for a key stays the list that it is on the wire.
  if (items && keys?.every((key) => !key.items)) {
    return `{${keys.map((key, i) => `${quoted(key)}:${toJson(items[2 * i + 1] as Value)}`).join(',')}}`;
  }
  if (items) return `[${items.map(toJson).join(',')}]`;
  if (isError(value)) return `{"error":${quoted(value)}}`;
  if (mark === '#') return String(text === 't');
  if (data || mark === '+') return quoted(value);
  if (mark === '_' || !LINES.includes(mark)) return 'null';
  return JSON_NUMBER.test(text) ? text : quoted(value);
}
