import * as zlib from 'node:zlib';
import { GunzipStage } from '../backends/decompress/gzip.js';
import { type Pieces, type Stage, zlibStage } from '../backends/decompress/transform.js';
import { messageOf } from '../fs/errors.js';
import { DEFAULT_LIMITS, type Limits } from '../fs/limits.js';
import { asBuffer } from '../fs/runtime/bytes.js';
import { type Header, headerTokens } from './headers.js';
import { ZstdStage } from './zstd.js';

/** Options wherever bodies are decompressed. */
export type DecodeOptions = Partial<Pick<Limits, 'maxDecoded'>>;

const CHUNKS = { chunkSize: 64 * 1024 };
/** Input is kept, to fall back on, until there is output or this much of it. */
const MAX_HELD = 2 ** 20;
const MAX_CODINGS = 4;

function stageFor(coding: string, start: Buffer): Stage {
  if (coding === 'gzip' || coding === 'x-gzip') return new GunzipStage(CHUNKS.chunkSize);
  if (coding === 'br') return zlibStage(zlib.createBrotliDecompress(CHUNKS));
  if (coding === 'zstd') return new ZstdStage();
  if (coding !== 'deflate') throw new Error('this coding is not known');
  // The standard asks for a zlib wrapper, and many servers leave it out.
  const wrapped = start.length >= 2 && ((start[0] as number) & 0x8f) === 8 && start.readUInt16BE(0) % 31 === 0;
  return zlibStage(wrapped ? zlib.createInflate(CHUNKS) : zlib.createInflateRaw(CHUNKS));
}

/** A stage that never throws: it gives what can be decoded, or else the bytes as they came, and leaves a note. */
function tolerant(coding: string, notes: string[]): Stage {
  let stage: Stage | undefined;
  let held: Buffer | undefined = Buffer.alloc(0);
  let state: 'decoding' | 'passing' | 'stopped' = 'decoding';

  async function* run(bytes: Buffer, last: boolean): AsyncGenerator<Buffer> {
    if (state !== 'decoding') return yield* state === 'passing' && bytes.length > 0 ? [bytes] : [];
    held &&= Buffer.concat([held, bytes]);
    const input = stage ? bytes : (held as Buffer);
    if (!stage && input.length < (last ? 1 : 2)) return;
    try {
      stage ??= stageFor(coding, input);
      for (const step of last
        ? [stage.push.bind(stage, input), stage.end.bind(stage)]
        : [stage.push.bind(stage, input)]) {
        for await (const piece of step()) {
          held = undefined;
          yield piece;
        }
      }
      if (held && held.length > MAX_HELD) held = undefined;
    } catch (error) {
      state = held ? 'passing' : 'stopped';
      const outcome = held ? 'cannot be decoded, and is left as it was sent' : 'is decoded only as far as it is intact';
      notes.push(`the ${coding} body ${outcome} (${messageOf(error)})`);
      if (held) yield held;
    }
  }
  return { push: (bytes) => run(bytes, false), end: () => run(Buffer.alloc(0), true), close: () => stage?.close() };
}

/** The compressions that were applied to a body, in the order in which to undo them. */
export function codingsOf(head: { headers: Header[] }): string[] {
  const codings = [...headerTokens(head, 'content-encoding'), ...headerTokens(head, 'transfer-encoding')];
  return codings.filter((coding) => coding !== 'identity' && coding !== 'chunked').reverse();
}

/**
 * Undoes gzip, deflate, brotli and zstd as a head names them, a piece at a time and in bounded memory.
 * It never throws: of a broken body it gives what can be decoded, or the bytes as sent, and adds to `notes`.
 */
export class ContentDecoder {
  readonly notes: string[] = [];
  readonly #stages: Stage[];
  #room: number;

  constructor(
    head: { headers: Header[] },
    private readonly options: DecodeOptions = {},
  ) {
    const codings = codingsOf(head);
    if (codings.length > MAX_CODINGS) this.notes.push(`only ${MAX_CODINGS} layers of compression are undone`);
    this.#stages = codings.slice(0, MAX_CODINGS).map((coding) => tolerant(coding, this.notes));
    this.#room = codings.length === 0 ? Number.POSITIVE_INFINITY : (options.maxDecoded ?? DEFAULT_LIMITS.maxDecoded);
  }

  /** Takes the next de-chunked bytes. Read the result to its end before the next call. */
  push(bytes: Uint8Array): AsyncIterable<Buffer> {
    return this.#feed(0, asBuffer(bytes));
  }

  /** Gives what is left once the body has ended. */
  async *end(): AsyncGenerator<Buffer> {
    for (const [i, stage] of this.#stages.entries()) {
      if (this.#room >= 0) yield* this.#pass(i + 1, stage.end());
    }
    this.close();
  }

  /** Frees the decompressors of a body that is not read to its end. */
  close(): void {
    for (const stage of this.#stages) stage.close();
  }

  async *#pass(next: number, pieces: Pieces): AsyncGenerator<Buffer> {
    for await (const piece of pieces) {
      yield* this.#feed(next, piece);
      if (this.#room < 0) return;
    }
  }

  async *#feed(index: number, bytes: Buffer): AsyncGenerator<Buffer> {
    if (this.#room < 0) return;
    const stage = this.#stages[index];
    if (stage) return yield* this.#pass(index + 1, stage.push(bytes));
    if (this.#room > 0) yield bytes.subarray(0, Math.min(this.#room, bytes.length));
    this.#room -= bytes.length;
    if (this.#room >= 0) return;
    const limit = this.options.maxDecoded ?? DEFAULT_LIMITS.maxDecoded;
    this.notes.push(`the body inflates to more than ${limit} bytes, which is the limit maxDecoded, and is cut there`);
  }
}

const AT_ONCE: Record<string, (bytes: Buffer, options: { maxOutputLength: number }) => Buffer> = {
  gzip: zlib.gunzipSync,
  br: zlib.brotliDecompressSync,
};
/** The most that is inflated without a turn of the event loop. */
const MAX_AT_ONCE = 2 ** 20;

/** Decodes a whole body without waiting, if that is quick and goes well. Otherwise it takes a `ContentDecoder`. */
export function decodeAtOnce(head: { headers: Header[] }, body: Buffer, options: DecodeOptions): Buffer | undefined {
  const [coding, another] = codingsOf(head);
  if (coding === undefined) return body;
  if (another !== undefined || !Object.hasOwn(AT_ONCE, coding)) return undefined;
  try {
    return AT_ONCE[coding]?.(body, { maxOutputLength: Math.min(options.maxDecoded ?? MAX_AT_ONCE, MAX_AT_ONCE) });
  } catch {
    return undefined;
  }
}

/** Runs a whole body through a `ContentDecoder`. Its notes are added to `notes` at the end. */
export async function* decodeContent(
  head: { headers: Header[] },
  body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  notes: string[] = [],
  options: DecodeOptions = {},
): AsyncGenerator<Buffer> {
  const decoder = new ContentDecoder(head, options);
  try {
    for await (const bytes of body) yield* decoder.push(bytes);
    yield* decoder.end();
  } finally {
    decoder.close();
    notes.push(...decoder.notes);
  }
}
