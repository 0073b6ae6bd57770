// Tells a real TLS handshake from data that only begins like one. See RFC 8446, sections 4.1.2 and 5.1.

/** The types of records run from `change_cipher_spec` to `application_data`. */
const RECORD = { first: 0x14, handshake: 0x16, last: 0x17 };
const RECORD_HEADER = 5;
const MAX_RECORD = 2 ** 14;
const MAJOR_VERSION = 3;
const MAX_MINOR_VERSION = 4;
const CLIENT_HELLO = 1;
const MESSAGE_HEADER = 4;
/** The version and the random bytes. */
const FIXED_FIELDS = 34;
const MAX_SESSION_ID = 32;
const MAX_HELLO = 64 * 1024;

/** Tells whether the bytes from `at` on, as far as there are any, fit the header of a record. */
function mayBeRecord(bytes: Buffer, at: number): boolean {
  const [type = RECORD.first, major = MAJOR_VERSION, minor = 0] = bytes.subarray(at, at + 3);
  return type >= RECORD.first && type <= RECORD.last && major === MAJOR_VERSION && minor <= MAX_MINOR_VERSION;
}

/** Tells whether the session, the ciphers, the compressions and any extensions fill a hello's body exactly. */
function isWellFormed(body: Buffer): boolean {
  let at = FIXED_FIELDS;
  const skipVector = (width: number): number => {
    const length = at + width <= body.length ? body.readUIntBE(at, width) : 0;
    at += width + length;
    return length;
  };
  const session = skipVector(1);
  const ciphers = skipVector(2);
  const compressions = skipVector(1);
  if (at < body.length) skipVector(2);
  return at === body.length && session <= MAX_SESSION_ID && ciphers > 0 && ciphers % 2 === 0 && compressions > 0;
}

/** The size of the records at the start of `bytes` that hold a well-formed ClientHello, or `'more'` while they may. */
export function measureHello(bytes: Buffer): number | 'more' | undefined {
  let message: Buffer = Buffer.alloc(0);
  for (let at = 0; at <= MAX_HELLO; ) {
    if ((bytes[at] ?? RECORD.handshake) !== RECORD.handshake || !mayBeRecord(bytes, at)) return undefined;
    if (bytes.length < at + RECORD_HEADER) return 'more';
    const length = bytes.readUInt16BE(at + 3);
    if (length === 0 || length > MAX_RECORD) return undefined;
    const start = at + RECORD_HEADER;
    at = start + length;
    message = Buffer.concat([message, bytes.subarray(start, at)]);

    const [type = CLIENT_HELLO] = message;
    if (type !== CLIENT_HELLO || (message[MESSAGE_HEADER] ?? MAJOR_VERSION) !== MAJOR_VERSION) return undefined;
    const size = message.length < MESSAGE_HEADER ? MAX_HELLO : MESSAGE_HEADER + message.readUIntBE(1, 3);
    if (size > MAX_HELLO || message.length > size) return undefined;
    if (at > bytes.length) return 'more';
    if (message.length === size) return isWellFormed(message.subarray(MESSAGE_HEADER)) ? at : undefined;
  }
  return undefined;
}

/**
 * Finds where one side's turn goes over to TLS, however its bytes are cut. That is at a ClientHello which ends the
 * turn or is followed by more records: one that lies amid other data, as in a packet capture being sent, is data too.
 */
export class HandshakeFinder {
  /** Set once a handshake has begun. `release` then gives its first bytes. */
  found = false;
  #held: Buffer = Buffer.alloc(0);

  get holding(): boolean {
    return this.#held.length > 0;
  }

  /** Takes the next bytes, and gives those that are now known to lie before any handshake. */
  push(data: Buffer): Buffer {
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, data]) : data;
    let at = bytes.indexOf(RECORD.handshake);
    while (at >= 0 && !this.#mayBegin(bytes, at)) at = bytes.indexOf(RECORD.handshake, at + 1);
    this.#held = bytes.subarray(at < 0 ? bytes.length : at);
    return bytes.subarray(0, bytes.length - this.#held.length);
  }

  /** Says that nothing more comes for now. */
  pause(): void {
    this.found ||= typeof measureHello(this.#held) === 'number';
  }

  /** Ends the turn, and gives the bytes that were held back. */
  release(): Buffer {
    this.pause();
    const held = this.#held;
    this.#held = Buffer.alloc(0);
    return held;
  }

  #mayBegin(bytes: Buffer, at: number): boolean {
    if ((bytes[at + 1] ?? MAJOR_VERSION) !== MAJOR_VERSION) return false;
    const size = measureHello(bytes.subarray(at));
    if (typeof size !== 'number') return size === 'more';
    if (!mayBeRecord(bytes, at + size)) return false;
    this.found = bytes.length >= at + size + RECORD_HEADER;
    return true;
  }
}
