/** Frames of our own making. Their headers use no table, so each block stands alone. */
import type { Header } from '../../content/headers.js';
import { FLAG, FRAME, FRAME_HEADER, USUAL_MAX_FRAME } from './frames.js';

const LITERAL = 0;
const LENGTH_PREFIX = 127;

export function frameHead(type: number, flags: number, stream: number, length: number): Buffer {
  const head = Buffer.alloc(FRAME_HEADER);
  head.writeUIntBE(length, 0, 3);
  head[3] = type;
  head[4] = flags;
  head.writeUInt32BE(stream, 5);
  return head;
}

function literal(latin1: string): Buffer {
  const length = [Math.min(latin1.length, LENGTH_PREFIX)];
  for (let rest = latin1.length - LENGTH_PREFIX; rest >= 0; rest = rest < 128 ? -1 : rest >> 7)
    length.push(rest < 128 ? rest : (rest & 127) | 128);
  return Buffer.concat([Buffer.from(length), Buffer.from(latin1, 'latin1')]);
}

export function headerFrames(stream: number, headers: Header[], endsStream: boolean): Buffer {
  const block = Buffer.concat(
    headers.flatMap(([name, value]) => [Buffer.of(LITERAL), literal(name.toLowerCase()), literal(value)]),
  );
  const frames: Buffer[] = [];
  for (let at = 0; at === 0 || at < block.length; at += USUAL_MAX_FRAME) {
    const part = block.subarray(at, at + USUAL_MAX_FRAME);
    const flags =
      (at === 0 && endsStream ? FLAG.endStream : 0) | (at + part.length === block.length ? FLAG.endHeaders : 0);
    frames.push(frameHead(at === 0 ? FRAME.headers : FRAME.continuation, flags, stream, part.length), part);
  }
  return Buffer.concat(frames);
}

/** How many bytes `dataFrames` makes of so many. */
export const framedSize = (size: number): number => size + FRAME_HEADER * Math.ceil(size / USUAL_MAX_FRAME);

/** Puts `size` bytes into frames that are full but for the last. */
export async function* dataFrames(
  stream: number,
  pieces: AsyncIterable<Buffer> | Iterable<Buffer>,
  size: number,
): AsyncGenerator<Buffer> {
  let offset = 0;
  for await (const piece of pieces) {
    for (let at = 0; at < piece.length; ) {
      const room = USUAL_MAX_FRAME - (offset % USUAL_MAX_FRAME);
      if (room === USUAL_MAX_FRAME) yield frameHead(FRAME.data, 0, stream, Math.min(room, size - offset));
      const part = piece.subarray(at, at + room);
      yield part;
      at += part.length;
      offset += part.length;
    }
  }
}
