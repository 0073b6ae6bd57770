/** Bodies as JSON strings, in bounded memory. */
import type { TextDecoder } from 'node:util';
import type { Connection } from '../../capture/connection.js';
import type { DecodeOptions } from '../../content/codings.js';
import { charsetOf } from '../../content/text.js';
import { textDecoder } from '../../fs/runtime/text-decoder.js';
import { bodyAtHand, decodedBody } from '../../inspect/exchanges/bodies.js';
import type { Half } from '../../inspect/exchanges/pairing.js';

/** Text up to this size is handled whole, and its secret fields are masked. */
const WHOLE_BODY = 4 * 2 ** 20;
const SAMPLE = 64 * 1024;
const SLICE = 64 * 1024;

/** Text, or text that is still to be read. */
export type Piece = string | AsyncIterable<string>;

/** What a first reading tells of a body. */
export interface Survey {
  size: number;
  /** Unset unless all of it is text. */
  charset: string | undefined;
  bytes: Buffer | AsyncIterable<Buffer>;
  notes: string[];
}

const quoted = (text: string): string => JSON.stringify(text).slice(1, -1);
const charsetOfBody = ({ start }: Half, bytes: Buffer): string | undefined =>
  charsetOf(bytes.subarray(0, SAMPLE), start.contentType, bytes.length <= SAMPLE);
const lastNotes = ({ end }: Half): string[] => (end?.complete ? [] : ['the body is incomplete']);

/** Surveys a body without waiting, where that can be done. */
export function quickSurvey(half: Half, options: DecodeOptions): Survey | undefined {
  const bytes = bodyAtHand(half, options);
  if (!bytes || bytes.length > SAMPLE) return undefined;
  return { size: bytes.length, charset: charsetOfBody(half, bytes), bytes, notes: lastNotes(half) };
}

export async function survey(connection: Connection, half: Half, options: DecodeOptions): Promise<Survey> {
  const notes: string[] = [];
  const start: Buffer[] = [];
  let size = 0;
  let decoder: TextDecoder | undefined;
  const check = (piece?: Buffer): void => {
    try {
      decoder?.decode(piece, { stream: piece !== undefined });
    } catch {
      decoder = undefined;
    }
  };
  const decide = (): Buffer => {
    const sample = Buffer.concat(start.splice(0));
    const charset = charsetOfBody(half, sample);
    decoder = charset ? textDecoder(charset, { fatal: true }) : undefined;
    check(sample);
    return sample;
  };
  for await (const piece of decodedBody(connection, half, options, notes)) {
    if (size > WHOLE_BODY) check(piece);
    else {
      start.push(piece);
      if (size + piece.length > WHOLE_BODY) decide();
    }
    size += piece.length;
  }
  const bytes = size <= WHOLE_BODY ? decide() : decodedBody(connection, half, options);
  check();
  return { size, charset: decoder?.encoding, bytes, notes: [...notes, ...lastNotes(half)] };
}

function* slices(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += SLICE) yield bytes.subarray(at, at + SLICE);
}

const decoderFor = (charset: string): TextDecoder => textDecoder(charset, { ignoreBOM: charset === 'utf-8' });

async function* longString(
  body: AsyncIterable<Buffer> | Iterable<Buffer>,
  charset: string | undefined,
): AsyncGenerator<string> {
  const decoder = charset ? decoderFor(charset) : undefined;
  let rest: Buffer = Buffer.alloc(0);
  for await (const piece of body) {
    if (decoder) yield quoted(decoder.decode(piece, { stream: true }));
    else {
      const bytes = Buffer.concat([rest, piece]);
      rest = bytes.subarray(bytes.length - (bytes.length % 3));
      yield bytes.toString('base64', 0, bytes.length - rest.length);
    }
  }
  yield rest.toString('base64');
}

/** The inside of a JSON string: text in `charset`, or else base64. A small body goes through `masked`. */
export function stringBody(
  body: Buffer | AsyncIterable<Buffer>,
  charset: string | undefined,
  masked: (text: string) => string,
): Piece {
  if (!Buffer.isBuffer(body)) return longString(body, charset);
  if (body.length > WHOLE_BODY) return longString(slices(body), charset);
  if (!charset) return Buffer.from(masked(body.toString('latin1')), 'latin1').toString('base64');
  return quoted(masked(charset === 'utf-8' ? body.toString() : decoderFor(charset).decode(body)));
}
