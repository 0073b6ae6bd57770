import { ByteQueue } from '../byte-queue.js';
import { MAX_ITEM, type Splitter } from './view.js';

const LF = 0x0a;
const CR = 0x0d;

/** Cuts bytes into lines, which end with LF, CR or both. A line that is too long comes in pieces. */
export class LineCutter {
  readonly #queue = new ByteQueue();
  #scanned = 0;
  #afterCR = false;

  *push(bytes: Buffer): Generator<Buffer> {
    const queue = this.#queue;
    queue.push(bytes);
    while (queue.bytes.length > this.#scanned) {
      if (this.#afterCR && queue.bytes[0] === LF) queue.take(1);
      const unread = queue.bytes;
      const limit = Math.min(unread.length, MAX_ITEM);
      let end = this.#scanned;
      while (end < limit && unread[end] !== LF && unread[end] !== CR) end++;
      this.#afterCR = unread[end] === CR;
      this.#scanned = end === unread.length ? end : 0;
      if (end === unread.length) return;
      yield queue.take(unread[end] === LF || unread[end] === CR ? end + 1 : end).subarray(0, end);
    }
  }

  /** What follows the last line end. */
  rest(): Buffer {
    this.#scanned = 0;
    return this.#queue.take();
  }
}

/** JSON Lines: each line that is not blank. */
export function lineSplitter(): Splitter {
  const cutter = new LineCutter();
  return {
    *push(bytes) {
      for (const data of cutter.push(bytes)) if (data.length > 0) yield { data };
    },
    end: () => [{ data: cutter.rest() }].filter(({ data }) => data.length > 0),
  };
}
