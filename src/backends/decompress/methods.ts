/** One function for each method, which drives its library. They run on a thread of their own. */
import { codedError } from '../../fs/errors.js';
import type { Channel } from './channel.js';
import { deflate64 } from './deflate64.js';
import type { Method } from './job.js';

/** What the library means by the numbers in its errors. */
const XZ_CUT_OFF = '8';
const XZ_UNSUPPORTED: Record<string, string> = {
  4: 'a dictionary of over 64 MiB',
  6: 'a SHA-256 check, or a filter besides LZMA2',
};
const MAX_LZMA_DICTIONARY = 256 * 2 ** 20;
const LZMA_HEADER = 9;

const unsupported = (method: string, feature: string): Error =>
  codedError('ENOTSUP', `${method} with ${feature} cannot be read. Decompress it first`);

/** Parallel compressors write one stream after the other. */
async function bzip2(channel: Channel): Promise<void> {
  const { default: bunzip } = await import('seek-bzip');
  do bunzip.decode(channel, channel);
  while (channel.peek(3).toString('latin1', 0, 3) === 'BZh');
}

function streamOf(channel: Channel): ReadableStream<Uint8Array> {
  function pull(input: ReadableStreamDefaultController<Uint8Array>): void {
    const { length } = channel.peek();
    if (length === 0) input.close();
    else input.enqueue(channel.take(length));
  }
  return new ReadableStream({ pull });
}

async function xz(channel: Channel): Promise<void> {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  try {
    for await (const piece of new XzReadableStream(streamOf(channel))) channel.write(piece);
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

export const METHODS: Record<Method, (channel: Channel, size: number) => Promise<void>> = {
  bzip2,
  deflate64,
  lzma,
  xz,
  zstd,
};
