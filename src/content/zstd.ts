import { Decompress } from 'fzstd';

/** The decoder allocates a frame's whole window. HTTP allows 8 MiB (RFC 9659). */
const MAX_WINDOW = 32 * 2 ** 20;
const MAX_BLOCK = 128 * 1024;
const MAGIC = 0xfd2fb528;
const SKIPPABLE = 0x184d2a5;

/** The length of the frame header at the start of `bytes`, or 0 if it is not all there. */
function headerLength(bytes: Buffer): number {
  if (bytes.readUInt32LE(0) !== MAGIC) throw new Error('not a zstd frame');
  const flags = bytes[4] as number;
  const single = (flags >> 5) & 1;
  const sizeBytes = [single, 2, 4, 8][flags >> 6] as number;
  const length = 6 - single + ([0, 1, 2, 4][flags & 3] as number) + sizeBytes;
  if (bytes.length < length) return 0;
  const size = bytes.subarray(length - sizeBytes, length).reduceRight((sum, byte) => sum * 256 + byte, 0);
  const window = single ? size : 2 ** (10 + ((bytes[5] as number) >> 3));
  if (window > MAX_WINDOW) throw new Error(`its window is over ${MAX_WINDOW} bytes`);
  return length;
}

/** Feeds fzstd a block at a time, since it gives out at once all that its input holds, however much that is. */
export class ZstdStage {
  #held: Buffer = Buffer.alloc(0);
  #frame: { decoder: Decompress; checksum: number } | undefined;
  #skip = 0;
  readonly #decoded: Buffer[] = [];

  *push(bytes: Buffer): Generator<Buffer> {
    this.#held = Buffer.concat([this.#held, bytes]);
    for (let used = this.#step(); used > 0; used = this.#step()) {
      this.#held = this.#held.subarray(used);
      yield* this.#decoded.splice(0);
    }
  }

  *end(): Generator<Buffer> {
    if (this.#frame || this.#held.length > 0) throw new Error('unexpected end of file');
  }

  close(): void {}

  /** Takes one header or block, and says how many bytes that was. */
  #step(): number {
    const held = this.#held;
    if (this.#skip > 0) {
      const skipped = Math.min(this.#skip, held.length);
      this.#skip -= skipped;
      return skipped;
    }
    if (this.#frame) return held.length < 3 ? 0 : this.#block(this.#frame.decoder, this.#frame.checksum);
    if (held.length < 8) return 0;
    if (held.readUInt32LE(0) >>> 4 === SKIPPABLE) {
      this.#skip = held.readUInt32LE(4);
      return 8;
    }
    const length = headerLength(held);
    if (length === 0) return 0;
    const decoder = new Decompress((data) => data.length > 0 && this.#decoded.push(Buffer.from(data)));
    decoder.push(new Uint8Array(held.subarray(0, length)));
    this.#frame = { decoder, checksum: (held[4] as number) & 4 };
    return length;
  }

  #block(decoder: Decompress, checksum: number): number {
    const header = this.#held.readUIntLE(0, 3);
    const [last, repeats, size] = [(header & 1) === 1, (header & 6) === 2, header >> 3];
    if (size > MAX_BLOCK) throw new Error('a block is too large');
    const length = 3 + (repeats ? 1 : size) + (last ? checksum : 0);
    if (this.#held.length < length) return 0;
    decoder.push(new Uint8Array(this.#held.subarray(0, length)), last);
    if (last) this.#frame = undefined;
    return length;
  }
}
