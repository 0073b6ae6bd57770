import { measureHello } from './handshake.js';

/** What a TLS client says it wants. */
export interface ClientHello {
  serverName?: string;
  /** The protocols that it offers by ALPN, best first. */
  protocols: string[];
}

const HTTP2_PREFACE = 'PRI * HTTP/2.0';
const HANDSHAKE = 0x16;
const MAX_HELLO = 64 * 1024;

/** Names a protocol that is not decoded, from the first bytes that the client sent. TLS takes a whole ClientHello. */
export function protocolOf(start: Buffer): 'TLS' | 'HTTP/2' | undefined {
  if (typeof measureHello(start) === 'number') return 'TLS';
  return start.toString('latin1', 0, HTTP2_PREFACE.length) === HTTP2_PREFACE ? 'HTTP/2' : undefined;
}

/** Reads the vectors that follow one another in `bytes`, each behind a length of `width` bytes. */
function vectors(bytes: Buffer, start = 0): { next(width: number): Buffer; more(): boolean } {
  let at = start;
  return {
    more: () => at < bytes.length,
    next(width) {
      const begin = at + width;
      at = begin + bytes.readUIntBE(at, width);
      return bytes.subarray(begin, at);
    },
  };
}

function parseHello(body: Buffer): ClientHello {
  const hello: ClientHello = { protocols: [] };
  // Behind the version and the random bytes come the session, the ciphers and the compressions.
  const fields = vectors(body, 34);
  for (const width of [1, 2, 1]) fields.next(width);
  let rest = fields.more() ? fields.next(2) : Buffer.alloc(0);
  while (rest.length > 0) {
    const data = vectors(rest, 2).next(2);
    if (rest.readUInt16BE(0) === 0) hello.serverName = vectors(data, 3).next(2).toString('latin1');
    if (rest.readUInt16BE(0) === 16) {
      for (const list = vectors(data, 2); list.more(); ) hello.protocols.push(list.next(1).toString('latin1'));
    }
    rest = rest.subarray(4 + data.length);
  }
  return hello;
}

/** Reads a ClientHello, which may span records. Gives `'more'` while that is not all there, and `undefined` for other bytes. */
export function readClientHello(bytes: Buffer): ClientHello | 'more' | undefined {
  const parts: Buffer[] = [];
  for (let at = 0; at < bytes.length; ) {
    if (bytes[at] !== HANDSHAKE || (bytes[at + 1] ?? 3) !== 3 || at > MAX_HELLO) break;
    if (bytes.length < at + 5) return whole(parts) ?? 'more';
    const end = at + 5 + bytes.readUInt16BE(at + 3);
    parts.push(bytes.subarray(at + 5, end));
    if (end >= bytes.length) return whole(parts) ?? ((parts[0]?.[0] ?? 1) === 1 ? 'more' : undefined);
    at = end;
  }
  return bytes.length === 0 ? 'more' : whole(parts);
}

function whole(parts: Buffer[]): ClientHello | undefined {
  const message = Buffer.concat(parts);
  if (message[0] !== 1 || message.length < 4 || message.length < 4 + message.readUIntBE(1, 3)) return undefined;
  try {
    return parseHello(vectors(message, 1).next(3));
  } catch {
    return { protocols: [] };
  }
}
