/** A large body is not held in memory, but read from the archive again when it is asked for. */
import type { Connection } from '../../capture/connection.js';
import type { Direction } from '../../capture/format.js';
import { ContentDecoder, type DecodeOptions, decodeAtOnce, decodeContent } from '../../content/codings.js';
import type { Start } from '../../protocols/events.js';
import type { Framing } from '../../protocols/heads.js';
import { parseStatusLine } from '../../protocols/http1/head.js';
import { MessageParser } from '../../protocols/http1/parser.js';
import type { Half } from './pairing.js';
import { revisit } from './revisit.js';

/** Reading on through a longer gap between two pieces would cost more than starting anew. */
const MAX_GAP = 256 * 1024;

export const endOffsetOf = ({ start, end, ranges }: Half): number =>
  end?.offset ?? ranges?.at(-1) ?? start.offset + start.size;

async function* dechunk(wire: AsyncIterable<Buffer>, framing: Framing): AsyncGenerator<Buffer> {
  const parser = new MessageParser(parseStatusLine, false);
  parser.expect(framing);
  for await (const bytes of wire) {
    parser.push(bytes);
    for (let token = parser.next(); token; token = parser.next()) if (token.type === 'data') yield token.raw;
  }
}

async function* readRanges(connection: Connection, direction: Direction, ranges: number[]): AsyncGenerator<Buffer> {
  const at = (index: number): number => ranges[index] as number;
  for (let next = 0; next < ranges.length; ) {
    let last = next;
    while (last + 2 < ranges.length && at(last + 2) - at(last + 1) <= MAX_GAP) last += 2;
    let offset = at(next);
    for await (const bytes of connection.stream(direction, { start: offset, end: at(last + 1) })) {
      const end = offset + bytes.length;
      for (; next <= last && at(next) < end; next += 2) {
        yield bytes.subarray(Math.max(at(next) - offset, 0), at(next + 1) - offset);
        if (at(next + 1) > end) break;
      }
      offset = end;
    }
    if (next <= last) throw new Error(`${connection.path} changed while it was being read`);
  }
}

async function* decodeAgain(connection: Connection, { exchange, direction }: Start): AsyncGenerator<Buffer> {
  for await (const event of revisit(connection, exchange)) {
    if (event.type === 'body' && event.direction === direction) yield event.data;
  }
}

/** A body without its framing, and still compressed. */
export function sentBody(connection: Connection, half: Half): AsyncIterable<Buffer> | Buffer[] {
  const { start, kept, ranges } = half;
  if (kept) return kept;
  if (ranges) return readRanges(connection, start.direction, ranges);
  if (start.wire.kind !== 'http1') return decodeAgain(connection, start);
  const range = { start: start.offset + start.size, end: endOffsetOf(half) };
  return dechunk(connection.stream(start.direction, range), start.wire.framing);
}

export const mayGrow = (connection: Connection, { end }: Half): boolean =>
  connection.status === 'open' && !end?.complete;

/** Without its end, a decoder gives only what the whole body will begin with. */
async function* decodedSoFar(connection: Connection, half: Half, options: DecodeOptions): AsyncGenerator<Buffer> {
  const decoder = new ContentDecoder(half.start, options);
  try {
    for await (const bytes of sentBody(connection, half)) yield* decoder.push(bytes);
  } finally {
    decoder.close();
  }
}

/** A decompressed body. What went wrong with that is added to `notes`. */
export function decodedBody(
  connection: Connection,
  half: Half,
  options: DecodeOptions,
  notes?: string[],
): AsyncIterable<Buffer> {
  if (mayGrow(connection, half)) return decodedSoFar(connection, half, options);
  return decodeContent(half.start, sentBody(connection, half), notes, options);
}

/** The whole decompressed body, if it is in memory and quick to decode. */
export function bodyAtHand({ start, kept }: Half, options: DecodeOptions): Buffer | undefined {
  return kept && decodeAtOnce(start, kept.length === 1 ? (kept[0] as Buffer) : Buffer.concat(kept), options);
}
