/** Bytes and text, with Node's `Buffer` or without. In a browser, what is typed as a `Buffer` is a plain `Uint8Array`. */

const NodeBuffer: BufferConstructor | undefined = globalThis.Buffer;

/** The same bytes as a `Buffer`, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  if (!NodeBuffer || NodeBuffer.isBuffer(bytes)) return bytes as Buffer;
  return NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Room for `size` bytes, which may still hold others. */
export const allocate = (size: number): Buffer => NodeBuffer?.allocUnsafe(size) ?? (new Uint8Array(size) as Buffer);

/** A copy of bytes, or the bytes that a text stands for. */
export function bytesOf(data: string | Uint8Array, encoding: BufferEncoding = 'utf8'): Buffer {
  if (typeof data !== 'string') return NodeBuffer?.from(data) ?? (Uint8Array.from(data) as Buffer);
  if (NodeBuffer) return NodeBuffer.from(data, encoding);
  if (/^utf-?8$/i.test(encoding)) return new TextEncoder().encode(data) as Buffer;
  if (encoding !== 'latin1' && encoding !== 'base64')
    throw new TypeError(`the encoding ${encoding} needs Node. Use utf8, latin1 or base64`);
  return Uint8Array.from(encoding === 'base64' ? atob(data) : data, (char) => char.charCodeAt(0)) as Buffer;
}

const latin1Of = (bytes: Uint8Array): string => Array.from(bytes, (byte) => String.fromCharCode(byte)).join('');

export function textOf(bytes: Uint8Array, encoding: BufferEncoding = 'utf8'): string {
  if (NodeBuffer) return asBuffer(bytes).toString(encoding);
  if (/^utf-?(?:8|16le)$/i.test(encoding)) {
    return new TextDecoder(encoding.replace(/-?16/, '-16'), { ignoreBOM: true }).decode(bytes);
  }
  if (encoding === 'latin1' || encoding === 'binary') return latin1Of(bytes);
  if (encoding === 'base64') return btoa(latin1Of(bytes));
  if (encoding === 'hex') return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  throw new TypeError(`the encoding ${encoding} needs Node. Use utf8, utf16le, latin1, base64 or hex`);
}

/** The encoding that a byte-order mark at the start of `bytes` stands for. */
export function charsetOfMark(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 'utf-8' : undefined;
}
