/** Multipart bodies, as in RFC 2046, section 5.1.1. */
import { ByteQueue } from './byte-queue.js';
import { type Header, trimmed } from './headers.js';
import { essenceOf, parameterOf } from './media-type.js';

/** A part, and where its content lies in the body. */
export interface Part {
  headers: Header[];
  start: number;
  end: number;
}

const MAX_HEAD = 16 * 1024;
const MAX_PARTS = 100_000;
const CRLF = Buffer.from('\r\n');
const HEAD_END = '\r\n\r\n';
/** What may follow a boundary: the mark of the last one, or the end of its line. */
const AFTER_BOUNDARY = /^(?:--|[ \t]{0,64}\r\n)/;
const MAY_FOLLOW = /^(?:-|[ \t]{0,64}\r?)$/;

export function boundaryOf(contentType: string | undefined): string | undefined {
  return (essenceOf(contentType).startsWith('multipart/') && parameterOf(contentType, 'boundary')) || undefined;
}

function headerOf(line: string): Header {
  const colon = line.indexOf(':');
  return colon < 0 ? [line, ''] : [line.slice(0, colon), trimmed(line, colon + 1)];
}

/** Finds the parts of a body that is given in pieces, and holds next to none of it. */
export class PartFinder {
  /** The parts that are whole. */
  readonly parts: Part[] = [];
  state: 'preamble' | 'head' | 'content' | 'closed' | 'broken' = 'preamble';
  readonly #queue = new ByteQueue();
  readonly #delimiter: Buffer;
  #part: Omit<Part, 'end'> | undefined;

  constructor(boundary: string) {
    this.#delimiter = Buffer.from(`\r\n--${boundary}`, 'latin1');
    // The first boundary needs no line end in front of it.
    this.#queue.putBack(CRLF);
  }

  push(bytes: Buffer): void {
    if (this.state === 'closed' || this.state === 'broken') return;
    this.#queue.push(bytes);
    while (this.state === 'head' ? this.#readHead() : this.#findBoundary());
  }

  /** The queue begins with the line end of the boundary. */
  #readHead(): boolean {
    const queue = this.#queue;
    const end = queue.bytes.subarray(0, MAX_HEAD).indexOf(HEAD_END);
    if (end < 0 && queue.bytes.length >= MAX_HEAD) this.state = 'broken';
    if (end < 0) return false;
    const lines = queue.bytes.toString('latin1', 0, end).split('\r\n').slice(1);
    this.#part = { headers: lines.map(headerOf), start: queue.offset + end + HEAD_END.length };
    // Where there is no content, the last line end may also be that of the next boundary.
    queue.take(end + CRLF.length);
    this.state = 'content';
    return true;
  }

  #findBoundary(): boolean {
    const queue = this.#queue;
    const size = this.#delimiter.length;
    const at = queue.bytes.indexOf(this.#delimiter);
    queue.take(at < 0 ? Math.max(queue.bytes.length - size, 0) : at);
    const after = queue.bytes.toString('latin1', size, size + 80);
    if (at < 0 || MAY_FOLLOW.test(after)) return false;
    if (AFTER_BOUNDARY.test(after)) {
      if (this.#part) this.parts.push({ ...this.#part, end: Math.max(queue.offset, this.#part.start) });
      this.state = after.startsWith('--') ? 'closed' : this.parts.length < MAX_PARTS ? 'head' : 'broken';
    }
    queue.take(size);
    return this.state !== 'closed' && this.state !== 'broken';
  }
}
