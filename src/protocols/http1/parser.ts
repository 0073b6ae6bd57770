import type { Header } from '../../content/headers.js';
import type { Framing, Head } from '../heads.js';
import { HttpError, parseHeaders } from './head.js';

/** A piece of a message. The `raw` bytes of all tokens add up to the bytes on the wire. */
export type Token<H extends Head = Head> =
  | { type: 'head'; raw: Buffer; head: H }
  | { type: 'data'; raw: Buffer }
  | { type: 'framing'; raw: Buffer }
  | { type: 'end'; raw: Buffer; trailers: Header[] };

/** The most bytes in a head, in a block of trailers, or in the line that starts a chunk. */
export const MAX_HEAD = 128 * 1024;

const EMPTY: Buffer = Buffer.alloc(0);
const LF = 0x0a;
const CR = 0x0d;
const HEAD_END = Buffer.from('\r\n\r\n');
const USUAL_HEAD = 8192;
/** A blank line in front, or a line feed on its own. */
const UNUSUAL_LINE_END = /^\r\n|(?<!\r)\n/;

/**
 * Cuts one direction of HTTP/1 into tokens. After each `head` the caller says with `expect` how the body is framed.
 * `next` throws an `HttpError` at bytes that make no sense, and leaves them unread.
 */
export class MessageParser<H extends Head> {
  /** How many bytes the tokens so far have held. */
  offset = 0;
  #buffer = EMPTY;
  #state: 'head' | 'length' | 'close' | 'chunk-size' | 'chunk-data' | 'chunk-end' | 'trailers' = 'head';
  #remaining = 0;
  /** The lines that are complete of the head or trailers in hand, and where the next one starts. */
  #lines: string[] = [];
  #scanned = 0;
  #started: H | undefined;

  constructor(
    private readonly parseStartLine: (line: string) => H,
    private readonly strict: boolean,
  ) {}

  push(data: Buffer): void {
    this.#buffer = this.#buffer.length === 0 ? data : Buffer.concat([this.#buffer, data]);
  }

  /** The bytes that no token holds yet. */
  get unread(): Buffer {
    return this.#buffer;
  }

  /** Tells whether the first line of the head in hand has been accepted. */
  get started(): boolean {
    return this.#started !== undefined;
  }

  get isAtHead(): boolean {
    return this.#state === 'head';
  }

  /** Tells whether the end of the connection would be the proper end of the body in hand. */
  get endsWithClose(): boolean {
    return this.#state === 'close';
  }

  /** Undoes the reading of `bytes`. */
  putBack(bytes: Buffer): void {
    this.#buffer = Buffer.concat([bytes, this.#buffer]);
    this.offset -= bytes.length;
  }

  takeUnread(): Buffer {
    return this.#take(this.#buffer.length);
  }

  /** Passes over missing bytes, if they all belong to the body in hand. */
  skip(size: number): boolean {
    const isCounted = (this.#state === 'length' || this.#state === 'chunk-data') && this.#remaining >= size;
    if (isCounted) this.#remaining -= size;
    return isCounted || this.#state === 'close';
  }

  expect(framing: Framing): void {
    if (typeof framing === 'number') {
      this.#state = 'length';
      this.#remaining = framing;
    } else this.#state = framing === 'close' ? 'close' : 'chunk-size';
  }

  /** The next token, or `undefined` if it needs more bytes. */
  next(): Token<H> | undefined {
    switch (this.#state) {
      case 'head':
        return this.#head();
      case 'close':
        return this.#buffer.length > 0 ? { type: 'data', raw: this.takeUnread() } : undefined;
      case 'length':
        if (this.#remaining > 0) return this.#data();
        this.#state = 'head';
        return { type: 'end', raw: EMPTY, trailers: [] };
      case 'chunk-data':
        if (this.#remaining > 0) return this.#data();
        this.#state = 'chunk-end';
        return this.next();
      case 'trailers':
        return this.#trailers();
      default:
        return this.#chunkLine();
    }
  }

  #take(length: number): Buffer {
    const isAll = length === this.#buffer.length;
    const taken = isAll ? this.#buffer : this.#buffer.subarray(0, length);
    this.#buffer = isAll ? EMPTY : this.#buffer.subarray(length);
    this.offset += length;
    this.#scanned = 0;
    return taken;
  }

  #data(): Token<H> | undefined {
    const length = Math.min(this.#remaining, this.#buffer.length);
    this.#remaining -= length;
    return length > 0 ? { type: 'data', raw: this.#take(length) } : undefined;
  }

  #line(): string | undefined {
    const end = this.#buffer.indexOf(LF, this.#scanned);
    if ((end < 0 ? this.#buffer.length : end) >= MAX_HEAD) {
      throw new HttpError(this.#state === 'head' ? 431 : 400, `more than ${MAX_HEAD} bytes of headers`);
    }
    if (end < 0) return undefined;
    const crlf = end > this.#scanned && this.#buffer[end - 1] === CR;
    // A head is written anew before it is passed on. Chunk framing is not, so it must leave no room for doubt.
    if (!crlf && this.strict && this.#state !== 'head') throw new HttpError(400, 'a chunk line lacks its CR');
    const line = this.#buffer.toString('latin1', this.#scanned, crlf ? end - 1 : end);
    this.#scanned = end + 1;
    return line;
  }

  /** Reads header lines up to the empty one. */
  #headers(): Header[] | undefined {
    for (let line = this.#line(); line !== undefined; line = this.#line()) {
      if (line === '') return parseHeaders(this.#lines.splice(0), this.strict);
      this.#lines.push(line);
    }
    return undefined;
  }

  /** Reads at one go a head that is all there and has the usual line ends. */
  #usualHead(): H | undefined {
    const start = this.#buffer.length > USUAL_HEAD ? this.#buffer.subarray(0, USUAL_HEAD) : this.#buffer;
    const end = start.indexOf(HEAD_END);
    if (end <= 0) return undefined;
    const text = this.#buffer.toString('latin1', 0, end);
    if (UNUSUAL_LINE_END.test(text)) return undefined;
    const lines = text.split('\r\n');
    this.#started = this.parseStartLine(lines.shift() as string);
    this.#started.headers = parseHeaders(lines, this.strict);
    this.#scanned = end + HEAD_END.length;
    return this.#started;
  }

  #head(): Token<H> | undefined {
    if (this.#buffer.length === 0) return undefined;
    const head = (this.#scanned === 0 ? this.#usualHead() : undefined) ?? this.#headByLines();
    if (!head) return undefined;
    this.#started = undefined;
    this.expect(0);
    return { type: 'head', raw: this.#take(this.#scanned), head };
  }

  #headByLines(): H | undefined {
    while (!this.#started) {
      const line = this.#line();
      if (line === undefined) return undefined;
      if (line !== '') this.#started = this.parseStartLine(line);
    }
    const headers = this.#headers();
    if (!headers) return undefined;
    this.#started.headers = headers;
    return this.#started;
  }

  #trailers(): Token<H> | undefined {
    const trailers = this.#headers();
    if (!trailers) return undefined;
    this.#state = 'head';
    return { type: 'end', raw: this.#take(this.#scanned), trailers };
  }

  #chunkLine(): Token<H> | undefined {
    const line = this.#line();
    if (line === undefined) return undefined;
    if (this.#state === 'chunk-end') {
      if (line !== '') throw new HttpError(400, 'a chunk is longer than it says');
      this.#state = 'chunk-size';
    } else {
      const size = /^([\da-f]{1,16})[ \t]*(?:;[^\r\0]*)?$/i.exec(line)?.[1];
      this.#remaining = Number.parseInt(size ?? '', 16);
      if (!Number.isSafeInteger(this.#remaining)) throw new HttpError(400, 'malformed chunk size');
      this.#state = this.#remaining === 0 ? 'trailers' : 'chunk-data';
    }
    return { type: 'framing', raw: this.#take(this.#scanned) };
  }
}
