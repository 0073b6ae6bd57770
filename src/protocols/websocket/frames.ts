import { constants, type InflateRaw, inflateRawSync } from 'node:zlib';
import { messageOf } from '../../fs/errors.js';
import { asBuffer } from '../../fs/runtime/bytes.js';

/** A WebSocket message: unmasked, joined from its fragments and inflated. */
export interface WebSocketMessage {
  type: 'text' | 'binary' | 'close' | 'ping' | 'pong' | 'unknown';
  opcode: number;
  data: Buffer;
  /** Set if `data` is not the whole message, or could not be inflated. */
  note?: string;
}

/** The most of one message that is kept. */
const MAX_MESSAGE = 16 * 2 ** 20;
const WINDOW = 32 * 1024;
const DEFLATE_TAIL = Buffer.of(0, 0, 0xff, 0xff);
const TYPES: Record<number, WebSocketMessage['type']> = { 1: 'text', 2: 'binary', 8: 'close', 9: 'ping', 10: 'pong' };

interface Partial {
  opcode: number;
  compressed: boolean;
  pieces: Buffer[];
  size: number;
}

interface Frame {
  message: Partial;
  final: boolean;
  mask: Buffer | undefined;
  length: number;
  read: number;
}

/** Inflates up to the first final block. The sender may refer back into `window`, and is unharmed by it if it does not. */
function inflateStream(input: Buffer, window: Buffer): { data: Buffer; consumed: number } {
  // Node's types do not know what `info` does to the result.
  const { buffer, engine } = inflateRawSync(input, {
    info: true,
    finishFlush: constants.Z_SYNC_FLUSH,
    maxOutputLength: MAX_MESSAGE,
    ...(window.length > 0 && { dictionary: window }),
  }) as unknown as { buffer: Buffer; engine: InflateRaw };
  return { data: buffer, consumed: engine.bytesWritten };
}

/** Decodes one direction of a WebSocket, from the first byte after the handshake. It never throws. */
export class WebSocketDecoder {
  #header: Buffer = Buffer.alloc(0);
  #frame: Frame | undefined;
  /** The data message whose fragments are arriving. Control messages may come in between. */
  #fragmented: Partial | undefined;
  #window: Buffer = Buffer.alloc(0);

  /** Takes any next bytes, and gives the messages that they complete. */
  *push(bytes: Uint8Array): Generator<WebSocketMessage> {
    let rest = this.#header.length > 0 ? Buffer.concat([this.#header, bytes]) : asBuffer(bytes);
    for (;;) {
      if (!this.#frame) {
        const size = yield* this.#readHeader(rest);
        this.#header = size === 0 ? rest : Buffer.alloc(0);
        if (size === 0) return;
        rest = rest.subarray(size);
      }
      const frame = this.#frame as Frame;
      const payload = rest.subarray(0, Math.min(frame.length - frame.read, rest.length));
      rest = rest.subarray(payload.length);
      this.#keep(frame, payload);
      if (frame.read < frame.length) return;
      this.#frame = undefined;
      if (!frame.final) continue;
      if (frame.message === this.#fragmented) this.#fragmented = undefined;
      yield this.#finish(frame.message);
    }
  }

  /** Gives what there is of a message that the end of the connection cut off. */
  *end(): Generator<WebSocketMessage> {
    for (const message of new Set([this.#fragmented, this.#frame?.message])) {
      if (message) yield this.#finish(message, 'the message is cut off');
    }
    this.#fragmented = this.#frame = undefined;
  }

  /** Starts a frame, and gives the size of its header, or 0 if that is not all there. */
  *#readHeader(bytes: Buffer): Generator<WebSocketMessage, number> {
    const [first = 0, second = 0] = bytes;
    const short = second & 0x7f;
    const maskAt = short === 127 ? 10 : short === 126 ? 4 : 2;
    const size = maskAt + (second & 0x80 ? 4 : 0);
    if (bytes.length < size) return 0;

    const opcode = first & 0x0f;
    const control = opcode >= 8;
    if (!control && opcode !== 0 && this.#fragmented) {
      yield this.#finish(this.#fragmented, 'its last fragment is missing');
    }
    const message = (opcode === 0 && this.#fragmented) || {
      opcode,
      compressed: !control && (first & 0x40) !== 0,
      pieces: [],
      size: 0,
    };
    if (!control) this.#fragmented = message;
    const length = short === 127 ? Number(bytes.readBigUInt64BE(2)) : short === 126 ? bytes.readUInt16BE(2) : short;
    const mask = size > maskAt ? Buffer.from(bytes.subarray(maskAt, size)) : undefined;
    this.#frame = { message, final: control || (first & 0x80) !== 0, mask, length, read: 0 };
    return size;
  }

  #keep(frame: Frame, payload: Buffer): void {
    const { message, mask, read } = frame;
    const kept = Buffer.from(payload.subarray(0, Math.max(MAX_MESSAGE - message.size, 0)));
    if (mask) for (let i = 0; i < kept.length; i++) kept[i] = (kept[i] as number) ^ (mask[(read + i) % 4] as number);
    if (kept.length > 0) message.pieces.push(kept);
    message.size += payload.length;
    frame.read += payload.length;
  }

  #finish({ opcode, compressed, pieces, size }: Partial, fault?: string): WebSocketMessage {
    const message: WebSocketMessage = { type: TYPES[opcode] ?? 'unknown', opcode, data: Buffer.concat(pieces) };
    const note = size > MAX_MESSAGE ? `only the first ${MAX_MESSAGE} of ${size} bytes are kept` : fault;
    if (note) message.note = note;
    if (compressed) this.#inflate(message);
    // Past a gap the window is unknown. With none, a message that refers into it fails, and does not come out wrong.
    if (compressed && message.note) this.#window = Buffer.alloc(0);
    return message;
  }

  /** A final deflate block ends zlib's stream, but neither the message nor the window (RFC 7692, section 7.2.3.4). */
  #inflate(message: WebSocketMessage): void {
    const sent = message.data;
    const input = message.note ? sent : Buffer.concat([sent, DEFLATE_TAIL]);
    const pieces: Buffer[] = [];
    let size = 0;
    try {
      for (let at = 0; at < sent.length; ) {
        const { data, consumed } = inflateStream(input.subarray(at), this.#window);
        at += consumed;
        if (data.length === 0) continue;
        size += data.length;
        if (size > MAX_MESSAGE) throw new Error(`it holds more than ${MAX_MESSAGE} bytes`);
        // A copy, since a short result would keep all of zlib's output buffer alive.
        pieces.push(Buffer.from(data));
        this.#window = Buffer.concat([this.#window, data.subarray(-WINDOW)]).subarray(-WINDOW);
      }
    } catch (error) {
      const outcome = pieces.length > 0 ? 'cut short, since the rest' : 'shown as sent, since it';
      message.note = `${outcome} cannot be inflated: ${messageOf(error)}`;
      if (pieces.length === 0) return;
    }
    message.data = Buffer.concat(pieces);
  }
}

/** The header of a frame that holds a whole message. A client's has a mask of zeros, which leaves the payload as it is. */
export function frameHeader(opcode: number, size: number, isMasked: boolean): Buffer {
  const sizeBytes = size < 126 ? 0 : size < 2 ** 16 ? 2 : 8;
  const header = Buffer.alloc(2 + sizeBytes + (isMasked ? 4 : 0));
  header[0] = 0x80 | opcode;
  header[1] = (isMasked ? 0x80 : 0) | (sizeBytes === 0 ? size : sizeBytes === 2 ? 126 : 127);
  if (sizeBytes === 2) header.writeUInt16BE(size, 2);
  if (sizeBytes === 8) header.writeBigUInt64BE(BigInt(size), 2);
  return header;
}
