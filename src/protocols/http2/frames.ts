/** The frames of RFC 9113, sections 4 and 6. */
import type { ByteQueue } from '../../content/byte-queue.js';

export const FRAME = { data: 0, headers: 1, reset: 3, settings: 4, pushPromise: 5, goAway: 7, continuation: 9 };
export const FLAG = { endStream: 0x1, endHeaders: 0x4, padded: 0x8, priority: 0x20 };
export const FRAME_HEADER = 9;
const PRIORITY_SIZE = 5;
/** The most bytes in the frames of one header block. */
const MAX_BLOCK = 256 * 1024;

const ERRORS =
  `NO_ERROR PROTOCOL_ERROR INTERNAL_ERROR FLOW_CONTROL_ERROR SETTINGS_TIMEOUT STREAM_CLOSED FRAME_SIZE_ERROR
  REFUSED_STREAM CANCEL COMPRESSION_ERROR CONNECT_ERROR ENHANCE_YOUR_CALM INADEQUATE_SECURITY HTTP_1_1_REQUIRED`.split(
    /\s+/,
  );

/** The codes that mean something to us. */
export const ERROR = { none: 0, internal: 2, refused: 7, cancel: 8, calm: 11, insecure: 12 };

export const errorName = (code: number): string => ERRORS[code] ?? `error ${code}`;
export const streamIdAt = (bytes: Buffer, at: number): number => bytes.readUInt32BE(at) & 0x7fff_ffff;

export interface Frame {
  type: number;
  stream: number;
  endsStream: boolean;
  /** Without padding and priority, and with what any CONTINUATION frames hold. */
  payload: Buffer;
  /** Where the frame and its payload begin, and how many bytes it takes. */
  offset: number;
  payloadOffset: number;
  size: number;
}

/** Where the frame at `at` ends, if it is all there. */
function endOfFrame(bytes: Buffer, at: number): number | undefined {
  if (bytes.length < at + FRAME_HEADER) return undefined;
  const end = at + FRAME_HEADER + bytes.readUIntBE(at, 3);
  return end <= bytes.length ? end : undefined;
}

const flagsAt = (bytes: Buffer, at: number): number => bytes[at + 4] as number;

function firstFrame({ bytes, offset }: ByteQueue, size: number): Frame {
  const type = bytes[3] as number;
  const hasContent = type === FRAME.data || type === FRAME.headers || type === FRAME.pushPromise;
  const flags = hasContent ? flagsAt(bytes, 0) : 0;
  let start = FRAME_HEADER;
  const padding = flags & FLAG.padded ? (bytes[start++] ?? 0) : 0;
  if (type === FRAME.headers && flags & FLAG.priority) start += PRIORITY_SIZE;
  if (start > size - padding) throw new Error('a frame is shorter than its padding');
  if (type === FRAME.continuation) throw new Error('a CONTINUATION frame continues nothing');
  return {
    type,
    stream: streamIdAt(bytes, 5),
    endsStream: type !== FRAME.pushPromise && (flags & FLAG.endStream) !== 0,
    payload: bytes.subarray(start, size - padding),
    offset,
    payloadOffset: offset + start,
    size,
  };
}

/** Finds the frames of one direction. The caller takes each from the queue once it has understood it. */
export class FrameReader {
  /** A header block whose last frame has not come yet. */
  #block: { frame: Frame; fragments: Buffer[] } | undefined;

  constructor(private readonly queue: ByteQueue) {}

  peek(): Frame | undefined {
    if (this.#block) return this.#continue(this.#block.frame, this.#block.fragments);
    const size = endOfFrame(this.queue.bytes, 0);
    if (size === undefined) return undefined;
    const frame = firstFrame(this.queue, size);
    const isBlock = frame.type === FRAME.headers || frame.type === FRAME.pushPromise;
    if (!isBlock || flagsAt(this.queue.bytes, 0) & FLAG.endHeaders) return frame;
    this.#block = { frame, fragments: [frame.payload] };
    return this.peek();
  }

  #continue(frame: Frame, fragments: Buffer[]): Frame | undefined {
    const { bytes } = this.queue;
    for (let end = endOfFrame(bytes, frame.size); end !== undefined; end = endOfFrame(bytes, frame.size)) {
      const at = frame.size;
      if (bytes[at + 3] !== FRAME.continuation || streamIdAt(bytes, at + 5) !== frame.stream) {
        throw new Error('a header block is not continued');
      }
      if (end > MAX_BLOCK) throw new Error(`a header block of more than ${MAX_BLOCK} bytes`);
      fragments.push(bytes.subarray(at + FRAME_HEADER, end));
      frame.size = end;
      if ((flagsAt(bytes, at) & FLAG.endHeaders) === 0) continue;
      this.#block = undefined;
      return { ...frame, payload: Buffer.concat(fragments) };
    }
    return undefined;
  }
}

export const USUAL_MAX_FRAME = 16_384;
const LAST_TYPE = 8;

/** Tells whether a client's bytes are sound frames up to a whole one that opens a stream. */
export function leadsToRequest(bytes: Buffer): boolean | 'more' {
  for (let at = 0; at + FRAME_HEADER <= bytes.length; ) {
    const type = bytes[at + 3] as number;
    const stream = bytes.readUInt32BE(at + 5);
    const isOfClient = stream === 0 ? type >= FRAME.settings : stream % 2 === 1 && stream < 2 ** 31;
    if (bytes.readUIntBE(at, 3) > USUAL_MAX_FRAME || type > LAST_TYPE || !isOfClient) return false;
    const end = endOfFrame(bytes, at);
    if (end === undefined) break;
    if (type === FRAME.headers) return (flagsAt(bytes, at) & FLAG.endHeaders) !== 0;
    at = end;
  }
  return bytes[0] === 0 && 'more';
}
