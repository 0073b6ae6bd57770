/** Masks the body of a request or of an answer. */
import { isUtf8 } from 'node:buffer';
import { brotliCompressSync, constants, deflateSync, gzipSync } from 'node:zlib';
import type { Connection } from '../../capture/connection.js';
import { ContentDecoder, codingsOf, type DecodeOptions } from '../../content/codings.js';
import { essenceOf } from '../../content/media-type.js';
import { charsetOf } from '../../content/text.js';
import { grpcSplitter } from '../../content/views/grpc.js';
import { mediumOf } from '../../content/views/table.js';
import { DEFAULT_LIMITS } from '../../fs/limits.js';
import { MASK } from '../../protocols/protocol.js';
import { decodedBody, sentBody } from '../bodies.js';
import type { Half } from '../pairing.js';
import { revisit } from '../revisit.js';
import type { Masker } from '../secrets/masker.js';
import { type Copy, type Piece, spanOf } from './copy.js';

/** What one connection is redacted with. */
export interface Job extends DecodeOptions {
  connection: Connection;
  masker: Masker;
  keepUndecoded: boolean;
  copy: Copy;
}

export interface MaskedBody {
  pieces: Piece[];
  /** Set if it has lost the compression that its head names. */
  isPlain: boolean;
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

/** Gives the very buffer if nothing in it is masked. All charsets but UTF-16 have the marks of syntax as in ASCII. */
export function maskedBytes(masker: Masker, bytes: Buffer, contentType = ''): Buffer {
  const charset = charsetFor(bytes, contentType);
  if (!charset) return bytes;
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
});

function leftOut(job: Job, half: Half, cause: string): MaskedBody {
  const what = `the body of ${half.start.direction === 'output' ? 'request' : 'answer'} ${job.connection.uid}.${half.start.exchange}`;
  if (job.keepUndecoded) job.copy.unmasked.add('bytes that cannot be decoded');
  else job.copy.omitted.push(`${what} (${cause})`);
  return job.keepUndecoded ? asSent(job, half) : inOnePiece(half, Buffer.from(MASK), true);
}

async function maskWhole(job: Job, half: Half): Promise<MaskedBody> {
  const { contentType } = half.start;
  const limit = job.maxDecoded ?? DEFAULT_LIMITS.maxDecoded;
  const notes: string[] = [];
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of decodedBody(job.connection, half, job, notes)) {
    pieces.push(piece);
    size += piece.length;
    const hasSample = size >= SAMPLE && size - piece.length < SAMPLE;
    if (size > limit || (hasSample && !charsetFor(Buffer.concat(pieces), contentType))) break;
  }
  const bytes = Buffer.concat(pieces);
  const isBroken = notes.some((note) => half.end?.complete || note.includes('as it was sent'));
  if (isBroken) return leftOut(job, half, notes[0] as string);
  if (!charsetFor(bytes, contentType)) {
    job.copy.unmasked.add('binary bodies');
    return asSent(job, half);
  }
  if (size > limit) return leftOut(job, half, `it has more than ${limit} bytes, which is the limit maxDecoded`);
  const masked = maskedBytes(job.masker, bytes, contentType);
  if (masked === bytes) return asSent(job, half);
  const [coding, another] = codingsOf(half.start);
  const compress = another === undefined && half.end?.complete ? COMPRESSORS[coding ?? ''] : undefined;
  return inOnePiece(half, compress?.(masked) ?? masked, !compress);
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

/** Each message keeps its time. */
async function maskStream(job: Job, half: Half): Promise<MaskedBody> {
  const { start } = half;
  const isBinary = mediumOf(start.contentType)?.isBinary;
  const hasNames = !isBinary || essenceOf(start.contentType).endsWith('+json');
  const stream = isBinary ? grpcJsonStream(job.masker, start) : textStream(job.masker, start.contentType);
  const decoder = new ContentDecoder(start, job);
  const pieces: Piece[] = [];
  let order = 0;
  const add = (time: Date, bytes: Buffer): number =>
    pieces.push({ time, order, ...spanOf(hasNames ? stream.push(bytes) : Buffer.from(bytes)) });
  if (!hasNames) job.copy.unmasked.add('binary bodies');
  for await (const event of revisit(job.connection, start.exchange)) {
    order++;
    if (event.type !== 'body' || event.direction !== start.direction) continue;
    for await (const bytes of decoder.push(event.data)) add(event.time, bytes);
  }
  if (half.end?.complete) for await (const bytes of decoder.end()) add(half.endTime, bytes);
  decoder.close();
  pieces.push({ time: half.endTime, ...spanOf(stream.end()) });
  return decoder.notes.length > 0 ? leftOut(job, half, decoder.notes[0] as string) : { pieces, isPlain: true };
}

export function maskBody(job: Job, half: Half): Promise<MaskedBody> | MaskedBody {
  if (half.bodySize === 0) return { pieces: [], isPlain: false };
  const medium = mediumOf(half.start.contentType);
  const isTimed = medium?.isStream && (medium.isBinary || typeof half.start.framing !== 'number');
  return isTimed ? maskStream(job, half) : maskWhole(job, half);
}
