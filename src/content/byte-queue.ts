const EMPTY: Buffer = Buffer.alloc(0);

/** Bytes that have arrived and are not yet understood. What it has given out is never overwritten. */
export class ByteQueue {
  /** All that is unread, in one piece. */
  bytes: Buffer = EMPTY;
  /** How many bytes have been taken. */
  offset = 0;
  /** Room of our own that directly follows `bytes`. It keeps the joining of many small pieces linear. */
  #room = EMPTY;

  push(data: Buffer): void {
    const { bytes } = this;
    if (data.length === 0) return;
    if (bytes.length === 0) {
      this.bytes = data;
      this.#room = EMPTY;
      return;
    }
    const size = bytes.length + data.length;
    if (data.length <= this.#room.length) {
      data.copy(this.#room);
      this.bytes = Buffer.from(bytes.buffer, bytes.byteOffset, size);
      this.#room = this.#room.subarray(data.length);
      return;
    }
    const grown = Buffer.allocUnsafe(size + bytes.length);
    bytes.copy(grown);
    data.copy(grown, bytes.length);
    this.bytes = grown.subarray(0, size);
    this.#room = grown.subarray(size);
  }

  take(length = this.bytes.length): Buffer {
    const { bytes } = this;
    const isAll = length === bytes.length;
    this.bytes = isAll ? EMPTY : bytes.subarray(length);
    this.offset += length;
    return isAll ? bytes : bytes.subarray(0, length);
  }

  /** Undoes the taking of `data`. */
  putBack(data: Buffer): void {
    this.bytes = this.bytes.length === 0 ? data : Buffer.concat([data, this.bytes]);
    this.offset -= data.length;
    this.#room = EMPTY;
  }
}
