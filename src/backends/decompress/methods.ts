/** One function for each method, which drives its library. They run on a thread of their own. */
import { codedError } from '../../fs/errors.js';
import type { Channel } from './channel.js';
import type { Method } from './job.js';
import { deflate64Wasm } from './wasm.js';

/** What the library means by the numbers in its errors. */
const XZ_CUT_OFF = '8';
const XZ_UNSUPPORTED: Record<string, string> = {
  4: 'a dictionary of over 64 MiB',
  6: 'a SHA-256 check, or a filter besides LZMA2',
};
const MAX_LZMA_DICTIONARY = 256 * 2 ** 20;
const LZMA_HEADER = 9;
/** Deflate64 can grow some 20,000 times, and its library gives all that one piece holds at once. */
const DEFLATE64_PIECE = 1024;

const unsupported = (method: string, feature: string): Error =>
  codedError('ENOTSUP', `${method} with ${feature} cannot be read. Decompress it first`);

/** Parallel compressors write one stream after the other. */
async function bzip2(channel: Channel): Promise<void> {
  const { default: bunzip } = await import('seek-bzip');
  do bunzip.decode(channel, channel);
  while (channel.peek(3).toString('latin1', 0, 3) === 'BZh');
}

/** The input in pieces of at most `size` bytes. */
function streamOf(channel: Channel, size: number): ReadableStream<Uint8Array> {
  function pull(input: ReadableStreamDefaultController<Uint8Array>): void {
    const { length } = channel.peek();
    if (length === 0) input.close();
    else input.enqueue(channel.take(Math.min(length, size)));
  }
  return new ReadableStream({ pull });
}

async function xz(channel: Channel): Promise<void> {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  try {
    for await (const piece of new XzReadableStream(streamOf(channel, Number.POSITIVE_INFINITY))) channel.write(piece);
  } catch (error) {
    const code = /code (\d+)/.exec(String(error))?.[1] ?? '';
    const feature = XZ_UNSUPPORTED[code];
    channel.ranDry = code === XZ_CUT_OFF;
    throw feature ? unsupported('xz', feature) : new Error('invalid data');
  }
}

async function zstd(channel: Channel): Promise<void> {
  // With it, the library would load an HTTP client to read its own code.
  Reflect.deleteProperty(globalThis, 'fetch');
  const decoder = new (await import('zstddec/stream')).ZSTDDecoder();
  await decoder.init();
  /** At an error the library gives empty pieces for ever. Sound input cannot give more of them than it has bytes. */
  let emptyAllowed = 0;
  function* input(): Generator<Uint8Array> {
    for (let bytes = channel.peek(); bytes.length > 0; bytes = channel.peek()) {
      emptyAllowed = bytes.length;
      yield channel.take(bytes.length);
    }
    channel.ranDry = true;
  }
  for (const piece of decoder.decodeStreaming(input())) {
    if (piece.length === 0 && emptyAllowed-- === 0) throw new Error('invalid data, or a window of over 128 MiB');
    channel.write(piece);
  }
}

/** As in a zip: a version, the length of the properties, and those (APPNOTE 5.8.8). */
async function lzma(channel: Channel, size: number): Promise<void> {
  const { default: library } = await import('lzma-purejs');
  const properties = Buffer.from(channel.need(LZMA_HEADER).subarray(4));
  const dictionary = Math.min(properties.readUInt32LE(1), size);
  if (dictionary > MAX_LZMA_DICTIONARY) throw unsupported('LZMA', 'a dictionary of over 256 MiB');
  properties.writeUInt32LE(dictionary, 1);
  library.decompress(properties, channel, channel, size);
}

let deflate64Library: Promise<typeof import('zlib-streams/zlib-streams.js')> | undefined;

async function loadDeflate64(): NonNullable<typeof deflate64Library> {
  const library = await import('zlib-streams/zlib-streams.js');
  library.setWasmExports((await WebAssembly.instantiate(deflate64Wasm())).instance.exports);
  return library;
}

async function deflate64(channel: Channel): Promise<void> {
  deflate64Library ??= loadDeflate64();
  const inflater = new (await deflate64Library).DecompressionStreamZlib('deflate64-raw');
  for await (const piece of streamOf(channel, DEFLATE64_PIECE).pipeThrough(inflater)) channel.write(piece);
}

export const METHODS: Record<Method, (channel: Channel, size: number) => Promise<void>> = {
  bzip2,
  deflate64,
  lzma,
  xz,
  zstd,
};
