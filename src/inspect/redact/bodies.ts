/** Masks the body of a request or of an answer. */

import { isUtf8 } from 'node:buffer';
import { brotliCompressSync, constants, deflateSync, gzipSync } from 'node:zlib';
import { ContentDecoder, codingsOf, decodeContent } from '../../content/codings.js';
import { essenceOf } from '../../content/media-type.js';
import { charsetOf } from '../../content/text.js';
import { grpcSplitter } from '../../content/views/grpc.js';
import { mediumOf } from '../../content/views/table.js';
import { DEFAULT_LIMITS } from '../../fs/limits.js';
import { framedLength } from '../../protocols/events.js';
import { MASK } from '../../protocols/protocol.js';
import type { Bytes } from '../decoded/nodes.js';
import { bodyAtHand, decodedBody, sentBody } from '../exchanges/bodies.js';
import type { Half } from '../exchanges/pairing.js';
import { revisit } from '../exchanges/revisit.js';
import type { Masker } from '../secrets/masker.js';
import { type Piece, type Span, spanOf } from './copy.js';
import type { Job } from './job.js';

export interface MaskedBody {
  pieces: Piece[];
  /** Set if it has lost the compression that its head names. */
  isPlain: boolean;
  /** Set if masking has changed it. */
  isChanged?: boolean;
  /** Its decoded bytes before and after, if it is a text that was read whole. */
  text?: [before: Buffer, after: Buffer];
}

const SAMPLE = 64 * 1024;
const GRPC_PREFIX = 5;
const COMPRESSORS: Record<string, (bytes: Buffer) => Buffer> = {
  gzip: gzipSync,
  'x-gzip': gzipSync,
  deflate: deflateSync,
  br: (bytes) => brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } }),
};

/** Those that declare text are masked even if a stray byte makes them look binary. */
function charsetFor(sample: Buffer, contentType = ''): string | undefined {
  const isDeclared = /^(?:multipart|text)\/|json|xml|x-www-form/i.test(contentType);
  return charsetOf(sample.subarray(0, SAMPLE), contentType) ?? (isDeclared ? 'latin1' : undefined);
}

/** Bytes without names keep their length, which a format may state. It gives the very buffer if nothing in it is masked. */
export function withoutKnown(masker: Masker, bytes: Buffer): Buffer {
  const copy = Buffer.from(bytes);
  return masker.knownInPlace(copy) ? copy : bytes;
}

/** Gives the very buffer if nothing in it is masked. All charsets but UTF-16 have the marks of syntax as in ASCII. */
export function maskedBytes(masker: Masker, bytes: Buffer, contentType = ''): Buffer {
  const charset = charsetFor(bytes, contentType);
  if (!charset) return withoutKnown(masker, bytes);
  const isWide = charset.startsWith('utf-16') && bytes.length % 2 === 0;
  const inOrder = (wide: Buffer): Buffer => (isWide && charset === 'utf-16be' ? Buffer.from(wide).swap16() : wide);
  const encoding = isWide ? 'utf16le' : isUtf8(bytes) ? 'utf8' : 'latin1';
  const text = inOrder(bytes).toString(encoding);
  const masked = masker.body(text, contentType);
  return masked === text ? bytes : inOrder(Buffer.from(masked, encoding));
}

const asSent = ({ connection }: Job, half: Half): MaskedBody => ({
  pieces: [{ time: half.endTime, size: half.bodySize, read: () => sentBody(connection, half) }],
  isPlain: false,
});

const inOnePiece = ({ endTime: time }: Half, bytes: Buffer, isPlain: boolean): MaskedBody => ({
  pieces: [{ time, ...spanOf(bytes) }],
  isPlain,
  isChanged: true,
});

async function leftOut(job: Job, half: Half, cause: string): Promise<MaskedBody> {
  const what = `the body of ${half.start.direction === 'output' ? 'request' : 'answer'} ${job.connection.uid}.${half.start.exchange}`;
  if (job.keepUndecoded) job.copy.unmasked.add('bytes that cannot be decoded');
  else job.copy.omitted.push(`${what} (${cause})`);
  if (!job.keepUndecoded) return inOnePiece(half, Buffer.from(MASK), true);
  const sent = await keptSpan(job, asSent(job, half).pieces[0] as Piece);
  return { pieces: [{ ...sent, time: half.endTime }], isPlain: false };
}

/** Bytes that are kept though they cannot be decoded. They are held only if a known value stands in them. */
export async function keptSpan({ values, maskers }: Job, span: Span): Promise<Span> {
  if (values.isEmpty || (await values.firstIn(span.read())) === undefined) return span;
  return spanOf(withoutKnown(maskers.output, await gathered(span.read())));
}

async function gathered(pieces: Bytes): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const piece of pieces) all.push(Buffer.from(piece));
  return Buffer.concat(all);
}

/** Reads a decoded body, up to just past `limit`. Unless it is wanted `whole`, one that is no text is read only far enough to tell. */
async function readDecoded(job: Job, half: Half, limit: number, whole: boolean, notes: string[]): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of decodedBody(job.connection, half, job, notes)) {
    pieces.push(piece);
    size += piece.length;
    const hasSample = !whole && size >= SAMPLE && size - piece.length < SAMPLE;
    if (size > limit || (hasSample && !charsetFor(Buffer.concat(pieces), half.start.contentType))) break;
  }
  return Buffer.concat(pieces);
}

async function maskWhole(job: Job, half: Half): Promise<MaskedBody> {
  const { contentType, direction } = half.start;
  const { values, connection, copy, isLearning } = job;
  const limit = job.maxDecoded ?? DEFAULT_LIMITS.maxDecoded;
  const notes: string[] = [];
  let bytes = bodyAtHand(half, job) ?? (await readDecoded(job, half, limit, false, notes));
  const isBroken = notes.some((note) => half.end?.complete || note.includes('as it was sent'));
  if (isBroken) return leftOut(job, half, notes[0] as string);
  if (!charsetFor(bytes, contentType)) {
    copy.unmasked.add('binary bodies');
    const isClean =
      isLearning || values.isEmpty || (await values.firstIn(decodedBody(connection, half, job))) === undefined;
    if (isClean) return asSent(job, half);
    bytes = await readDecoded(job, half, limit, true, []);
  }
  if (bytes.length > limit) return leftOut(job, half, `it has more than ${limit} bytes, which is the limit maxDecoded`);
  const masked = maskedBytes(job.maskers[direction], bytes, contentType);
  const [coding, another] = codingsOf(half.start);
  const compress = another === undefined && half.end?.complete ? COMPRESSORS[coding ?? ''] : undefined;
  const isKept = masked === bytes || isLearning;
  const body = isKept ? asSent(job, half) : inOnePiece(half, compress?.(masked) ?? masked, !compress);
  if (coding && !body.isPlain) copy.decoded.push(() => decodeContent(half.start, (body.pieces[0] as Piece).read()));
  return { ...body, text: [bytes, masked] };
}

/** Masks a stream as far as its messages are whole, and gives the rest at its end. */
interface StreamMasker {
  push(bytes: Buffer): Buffer;
  end(): Buffer;
}

function textStream(masker: Masker, contentType: string | undefined): StreamMasker {
  const boundary = essenceOf(contentType) === 'text/event-stream' ? /^.*(?:\n\r?\n|\r\r)/s : /^.*\n/s;
  let held = Buffer.alloc(0);
  return {
    push(bytes) {
      const all = Buffer.concat([held, bytes]);
      const isWorthLooking = bytes.includes('\n') || bytes.includes('\r');
      const length = (isWorthLooking && boundary.exec(all.toString('latin1'))?.[0].length) || 0;
      held = all.subarray(length);
      return maskedBytes(masker, all.subarray(0, length), contentType);
    },
    end: () => maskedBytes(masker, held, contentType),
  };
}

function grpcJsonStream(masker: Masker, { contentType, headers }: Half['start']): StreamMasker {
  const splitter = grpcSplitter({ contentType, headers });
  function framed(data: Buffer): Buffer[] {
    const prefix = Buffer.alloc(GRPC_PREFIX);
    prefix.writeUInt32BE(data.length, 1);
    return [prefix, data];
  }
  const push = (bytes: Buffer): Buffer =>
    Buffer.concat(
      [...splitter.push(bytes)].flatMap(({ data, note }) => (note ? [] : framed(maskedBytes(masker, data)))),
    );
  return { push, end: () => Buffer.alloc(0) };
}

/** Masks the known values in place, also one that lies in two pieces. */
function maskAcross(masker: Masker, pieces: Buffer[]): void {
  const whole = Buffer.concat(pieces);
  let at = 0;
  if (masker.knownInPlace(whole)) for (const piece of pieces) at += whole.copy(piece, 0, at);
}

/** Each message keeps its time. */
async function maskStream(job: Job, half: Half): Promise<MaskedBody> {
  const { start } = half;
  const isBinary = mediumOf(start.contentType)?.isBinary;
  const hasNames = !isBinary || essenceOf(start.contentType).endsWith('+json');
  const masker = job.maskers[start.direction];
  const maskCount = job.copy.masked.length;
  const stream = isBinary ? grpcJsonStream(masker, start) : textStream(masker, start.contentType);
  const decoder = new ContentDecoder(start, job);
  const parts: { time: Date; order?: number; bytes: Buffer }[] = [];
  let order = 0;
  const add = (time: Date, bytes: Buffer): number =>
    parts.push({ time, order, bytes: hasNames ? stream.push(bytes) : Buffer.from(bytes) });
  if (!hasNames) job.copy.unmasked.add('binary bodies');
  for await (const event of revisit(job.connection, start.exchange)) {
    order++;
    if (event.type !== 'body' || event.direction !== start.direction) continue;
    for await (const bytes of decoder.push(event.data)) add(event.time, bytes);
  }
  if (half.end?.complete) for await (const bytes of decoder.end()) add(half.endTime, bytes);
  decoder.close();
  parts.push({ time: half.endTime, bytes: stream.end() });
  if (decoder.notes.length > 0) return leftOut(job, half, decoder.notes[0] as string);
  if (!hasNames && !job.values.isEmpty)
    maskAcross(
      masker,
      parts.map(({ bytes }) => bytes),
    );
  const pieces = parts.map(({ bytes, ...timing }) => ({ ...timing, ...spanOf(bytes) }));
  return { pieces, isPlain: true, isChanged: job.copy.masked.length > maskCount };
}

export function maskBody(job: Job, half: Half): Promise<MaskedBody> | MaskedBody {
  if (half.bodySize === 0) return { pieces: [], isPlain: false };
  const medium = mediumOf(half.start.contentType);
  const isTimed = medium?.isStream && (medium.isBinary || framedLength(half.start.wire) === undefined);
  return isTimed ? maskStream(job, half) : maskWhole(job, half);
}
