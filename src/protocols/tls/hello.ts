/** What a TLS client says it wants. */
export interface ClientHello {
  serverName?: string;
  /** The protocols that it offers by ALPN, best first. */
  protocols: string[];
  /** Set if it offers TLS 1.3 and ECDSA on P-256, as every current client does. */
  isModern?: boolean;
}

const HANDSHAKE = 0x16;
const MAX_HELLO = 64 * 1024;
/** The numbers of RFC 8446, section 4.2. */
const EXTENSIONS = { serverName: 0, signatures: 13, alpn: 16, versions: 43 };
const TLS_1_3 = 0x0304;
const ECDSA_P256 = 0x0403;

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

/** Tells whether a vector of 16-bit codes, behind a length of `width` bytes, holds `code`. */
function offers(extension: Buffer | undefined, width: number, code: number): boolean {
  for (let at = width; extension && at + 2 <= extension.length; at += 2) {
    if (extension.readUInt16BE(at) === code) return true;
  }
  return false;
}

function parseHello(body: Buffer): ClientHello {
  // Behind the version and the random bytes come the session, the ciphers and the compressions.
  const fields = vectors(body, 34);
  for (const width of [1, 2, 1]) fields.next(width);
  const extensions = new Map<number, Buffer>();
  for (let rest = fields.more() ? fields.next(2) : Buffer.alloc(0); rest.length > 0; ) {
    const data = vectors(rest, 2).next(2);
    extensions.set(rest.readUInt16BE(0), data);
    rest = rest.subarray(4 + data.length);
  }

  const hello: ClientHello = { protocols: [] };
  const names = extensions.get(EXTENSIONS.serverName);
  if (names) hello.serverName = vectors(names, 3).next(2).toString('latin1');
  const protocols = vectors(extensions.get(EXTENSIONS.alpn) ?? Buffer.alloc(0), 2);
  while (protocols.more()) hello.protocols.push(protocols.next(1).toString('latin1'));
  hello.isModern =
    offers(extensions.get(EXTENSIONS.versions), 1, TLS_1_3) &&
    offers(extensions.get(EXTENSIONS.signatures), 2, ECDSA_P256);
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
