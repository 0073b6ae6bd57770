import type { Transform } from 'node:stream';
import { asBuffer } from '../../fs/runtime/bytes.js';

export type Pieces = AsyncIterable<Buffer> | Iterable<Buffer>;

/** One compressor or decompressor. It throws at bytes that it cannot read, after giving what it could. */
export interface Stage {
  push(bytes: Buffer): Pieces;
  end(): Pieces;
  close(): void;
}

/** Drives a zlib stream by hand. A pipeline would drop the output that is still buffered when an error comes. */
export function zlibStage(stream: Transform): Stage {
  let failure: Error | undefined;
  let wake = (): void => {};
  stream.on('readable', () => wake()).on('end', () => wake());
  stream.on('error', (error) => {
    failure = error;
    wake();
  });
  async function* outputUntil(done: () => boolean): AsyncGenerator<Buffer> {
    for (;;) {
      for (let piece = stream.read(); piece !== null; piece = stream.read()) yield piece;
      if (failure) throw failure;
      if (done() || stream.readableEnded) return;
      await new Promise<void>((resolve) => (wake = resolve));
    }
  }
  return {
    async *push(bytes) {
      // zlib drops the output of a call that fails, so a checksum at the end gets a call of its own.
      for (const part of [bytes.subarray(0, -8), bytes.subarray(-8)]) {
        if (part.length === 0 || stream.readableEnded) continue;
        let written = false;
        stream.write(part, () => {
          written = true;
          wake();
        });
        yield* outputUntil(() => written);
      }
    },
    end() {
      stream.end();
      return outputUntil(() => false);
    },
    close: () => void stream.destroy(),
  };
}

/** Passes `chunks` through a zlib stream. */
export function through(chunks: AsyncIterable<Uint8Array>, transform: Transform): AsyncGenerator<Buffer> {
  return throughStage(chunks, zlibStage(transform));
}

export async function* throughStage(chunks: AsyncIterable<Uint8Array>, stage: Stage): AsyncGenerator<Buffer> {
  try {
    for await (const chunk of chunks) yield* stage.push(asBuffer(chunk));
    yield* stage.end();
  } finally {
    stage.close();
  }
}

/** Joins small pieces, so that each write carries enough to be worth its call. */
export async function* coalesce(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let held: Uint8Array[] = [];
  let size = 0;
  for await (const piece of pieces) {
    held.push(piece);
    size += piece.length;
    if (size < 256 * 1024) continue;
    yield held.length === 1 ? piece : Buffer.concat(held);
    held = [];
    size = 0;
  }
  if (size > 0) yield Buffer.concat(held);
}
