import type { Duplex } from 'node:stream';
import { drainOf, putBack, takeStranded } from '../net/streams.js';

/** Reads a stream a piece at a time, for code that takes turns with its peer. */
export class Inbox {
  ended = false;
  #wake: (() => void) | undefined;

  constructor(readonly stream: Duplex) {
    this.ended = stream.readableEnded || stream.destroyed;
    stream.on('readable', this.#onReadable).on('end', this.#onEnd).on('close', this.#onEnd);
  }

  readonly #onReadable = (): void => this.#wake?.();
  readonly #onEnd = (): void => {
    this.ended = true;
    this.#wake?.();
  };

  /** The next bytes, at most `limit`. Gives `undefined` at the end, or after `timeout` milliseconds of silence. */
  async next(timeout?: number, limit = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
    let late = false;
    const giveUp = (): void => {
      late = true;
      this.#wake?.();
    };
    const timer = timeout === undefined ? undefined : setTimeout(giveUp, timeout);
    try {
      for (;;) {
        const data: Buffer | undefined = takeStranded(this.stream) ?? this.stream.read() ?? undefined;
        if (data && data.length > limit) putBack(this.stream, data.subarray(limit));
        if (data || this.ended || late) return data?.subarray(0, Math.min(limit, data.length));
        await new Promise<void>((resolve) => (this.#wake = resolve));
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** Stops reading, and puts `unread` back in front. */
  release(unread?: Buffer): Duplex {
    if (unread) putBack(this.stream, unread);
    return this.stream.off('readable', this.#onReadable).off('end', this.#onEnd).off('close', this.#onEnd);
  }
}

/** Writes all of `pieces`, at the pace of the reader. It stops if the stream closes. */
export async function sendAll(stream: Duplex, pieces: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<void> {
  for await (const piece of pieces) {
    if (!stream.writable) return;
    if (!stream.write(piece)) await drainOf(stream);
  }
}
