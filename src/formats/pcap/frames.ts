/** The two containers of packets: pcap and pcapng, as in draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng. */
import type { ArchiveLimits } from '../../backends/archive/archive-index.js';
import type { Source } from '../../backends/archive/source.js';
import { pause } from '../../fs/batch/pace.js';
import { checkLimit } from '../../fs/limits.js';

/** A captured packet, from `start` to `end` in `bytes`. The first byte of `bytes` lies at `base` in the file. */
export interface Frame {
  bytes: Buffer;
  start: number;
  end: number;
  base: number;
  linkType: number;
  /** In milliseconds since 1970. */
  time: number;
  comment?: string | undefined;
}

interface Container {
  /** How many bytes `sizeAt` needs. */
  readonly headerSize: number;
  /** The size of the record at `at`, or NaN if that is none. */
  sizeAt(bytes: Buffer, at: number): number;
  /** Gives the packet in a whole record, if it has one. Throws a `RangeError` if the record makes no sense. */
  read(bytes: Buffer, at: number, size: number, base: number): Frame | undefined;
}

const READ_SIZE = 256 * 1024;
const MAX_RECORD = 16 * 2 ** 20;

const u16 = (bytes: Buffer, at: number, little: boolean): number =>
  little ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
const u32 = (bytes: Buffer, at: number, little: boolean): number =>
  little ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);

const PCAP_HEADER = 24;
/** By their magic numbers: microseconds, nanoseconds, and the longer records of some Linux tools. */
const PCAP_KINDS = new Map([
  [0xa1b2c3d4, { perMs: 1e3, headerSize: 16 }],
  [0xa1b23c4d, { perMs: 1e6, headerSize: 16 }],
  [0xa1b2cd34, { perMs: 1e3, headerSize: 24 }],
]);

function pcap(start: Buffer): Container | undefined {
  const little = start[0] !== 0xa1;
  const kind = PCAP_KINDS.get(u32(start, 0, little));
  if (!kind) return undefined;
  const { perMs, headerSize } = kind;
  // The upper bits tell of a checksum behind each frame, which the length in the IP header leaves out anyway.
  const linkType = start.length < PCAP_HEADER ? 0 : u32(start, 20, little) & 0xffff;
  return {
    headerSize,
    sizeAt: (bytes, at) => headerSize + u32(bytes, at + 8, little),
    read(bytes, at, size, base) {
      const time = 1000 * u32(bytes, at, little) + Math.floor(u32(bytes, at + 4, little) / perMs);
      return { bytes, start: at + headerSize, end: at + size, base, linkType, time };
    },
  };
}

const BLOCK = { section: 0x0a0d0d0a, interface: 1, oldPacket: 2, simplePacket: 3, packet: 6 };
const OPTION = { end: 0, comment: 1, resolution: 9, offset: 14 };
const BYTE_ORDER_MARK = 0x1a2b3c4d;
const PACKET_DATA = 28;

interface Interface {
  linkType: number;
  snapLength: number;
  unitsPerSecond: bigint;
  offsetMs: number;
}

class Pcapng implements Container {
  readonly headerSize = 12;
  #little = true;
  #interfaces: Interface[] = [];
  /** A simple packet has no time, and gets that of the one before. */
  #time = 0;

  sizeAt(bytes: Buffer, at: number): number {
    if (bytes.readUInt32LE(at) === BLOCK.section) this.#little = bytes.readUInt32LE(at + 8) === BYTE_ORDER_MARK;
    const size = u32(bytes, at + 4, this.#little);
    return size >= this.headerSize && size % 4 === 0 ? size : Number.NaN;
  }

  read(bytes: Buffer, at: number, size: number, base: number): Frame | undefined {
    const little = this.#little;
    const type = u32(bytes, at, little);
    const end = at + size - 4;
    if (u32(bytes, end, little) !== size) throw new RangeError('the lengths of a block differ');
    if (type === BLOCK.section) this.#interfaces = [];
    else if (type === BLOCK.interface) this.#interfaces.push(this.#interface(bytes.subarray(at, end)));
    else if (type === BLOCK.packet || type === BLOCK.oldPacket) {
      const number = type === BLOCK.packet ? u32(bytes, at + 8, little) : u16(bytes, at + 8, little);
      return this.#packet(bytes, at, end, base, this.#interfaceAt(number));
    } else if (type === BLOCK.simplePacket) {
      const { linkType, snapLength } = this.#interfaceAt(0);
      const length = Math.min(u32(bytes, at + 8, little), snapLength || MAX_RECORD, end - at - 12);
      return { bytes, start: at + 12, end: at + 12 + length, base, linkType, time: this.#time };
    }
    return undefined;
  }

  #interfaceAt(number: number): Interface {
    const found = this.#interfaces[number];
    if (!found) throw new RangeError('a packet names no interface');
    return found;
  }

  #option(options: Buffer, wanted: number): Buffer | undefined {
    for (let at = 0; at + 4 <= options.length; ) {
      const code = u16(options, at, this.#little);
      const length = u16(options, at + 2, this.#little);
      if (code === OPTION.end) break;
      if (code === wanted) return options.subarray(at + 4, at + 4 + length);
      at += 4 + length + (-length & 3);
    }
    return undefined;
  }

  #interface(block: Buffer): Interface {
    const options = block.subarray(16);
    const resolution = this.#option(options, OPTION.resolution)?.[0] ?? 6;
    const offset = this.#option(options, OPTION.offset);
    return {
      linkType: u16(block, 8, this.#little),
      snapLength: u32(block, 12, this.#little),
      unitsPerSecond: (resolution & 0x80 ? 2n : 10n) ** BigInt(resolution & 0x7f),
      offsetMs: 1000 * Number((this.#little ? offset?.readBigInt64LE() : offset?.readBigInt64BE()) ?? 0),
    };
  }

  #packet(bytes: Buffer, at: number, blockEnd: number, base: number, link: Interface): Frame {
    const little = this.#little;
    const length = u32(bytes, at + 20, little);
    const start = at + PACKET_DATA;
    if (start + length > blockEnd) throw new RangeError('a packet is longer than its block');
    const units = (BigInt(u32(bytes, at + 12, little)) << 32n) | BigInt(u32(bytes, at + 16, little));
    this.#time = link.offsetMs + Number((1000n * units) / link.unitsPerSecond);
    const options = start + length + (-length & 3);
    const comment = options < blockEnd ? this.#option(bytes.subarray(options, blockEnd), OPTION.comment) : undefined;
    return {
      bytes,
      start,
      end: start + length,
      base,
      linkType: link.linkType,
      time: this.#time,
      comment: comment?.toString(),
    };
  }
}

/** The container that a file begins like, and where its records start. */
export function containerOf(start: Buffer): { container: Container; at: number } | undefined {
  if (start.length < 4) return undefined;
  const mark = start.length < 12 ? BYTE_ORDER_MARK : start[8] === 0x1a ? start.readUInt32BE(8) : start.readUInt32LE(8);
  if (start.readUInt32LE(0) === BLOCK.section && mark === BYTE_ORDER_MARK) return { container: new Pcapng(), at: 0 };
  const container = pcap(start);
  return container && { container, at: PCAP_HEADER };
}

/** Calls `onFrame` for each packet. Gives what is wrong if the file does not end properly. */
export async function readFrames(
  source: Source,
  { container, at: first }: { container: Container; at: number },
  limits: ArchiveLimits,
  onFrame: (frame: Frame) => void,
): Promise<string | undefined> {
  let packets = 0;
  const where = (): string => (packets === 0 ? 'before its first packet' : `after packet ${packets}`);
  let needed = container.headerSize;
  for (let base = first; ; ) {
    const bytes = await source.read(base, Math.max(needed, READ_SIZE));
    if (bytes.length < needed) return (await source.size()) === base ? undefined : `cut off ${where()}`;
    let at = 0;
    for (; ; at += needed) {
      needed = container.headerSize;
      if (at + needed <= bytes.length) needed = container.sizeAt(bytes, at);
      if (!(needed <= MAX_RECORD)) return `damaged ${where()}`;
      if (at + needed > bytes.length) break;
      let frame: Frame | undefined;
      try {
        frame = container.read(bytes, at, needed, base);
      } catch (error) {
        if ((error as Error).name !== 'RangeError') throw error;
        return `damaged ${where()}`;
      }
      if (!frame) continue;
      packets++;
      onFrame(frame);
    }
    base += at;
    checkLimit(limits, 'maxUnpacked', base);
    await pause();
  }
}
