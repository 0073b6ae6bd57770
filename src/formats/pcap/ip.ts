/** IPv4 (RFC 791) and IPv6 (RFC 8200), as far as it takes to find TCP in them. */
import type { Frame } from './frames.js';

/** The payload of an IP packet. It is `length` bytes from `start` on, of which the frame may have only some. */
export interface Datagram {
  protocol: number;
  /** The bytes of the addresses, as Latin-1 text. */
  from: string;
  to: string;
  start: number;
  length: number;
  fragment: { id: number; offset: number; isLast: boolean } | undefined;
}

const V4_HEADER = 20;
const V6_HEADER = 40;
const FRAGMENT_HEADER = 44;
const AUTHENTICATION_HEADER = 51;
/** Hop-by-hop, routing and destination options, besides the two above. */
const EXTENSIONS = [0, 43, 60, FRAGMENT_HEADER, AUTHENTICATION_HEADER];

function readV4({ bytes, end }: Frame, at: number): Datagram | string {
  const protocol = bytes[at + 9] as number;
  const headerSize = ((bytes[at] as number) & 15) * 4;
  // A network card that cuts segments itself is handed them without a length.
  const total = bytes.readUInt16BE(at + 2) || end - at;
  if (headerSize < V4_HEADER || total < headerSize) return 'malformed';
  const bits = bytes.readUInt16BE(at + 6) & 0x3fff;
  return {
    protocol,
    from: bytes.toString('latin1', at + 12, at + 16),
    to: bytes.toString('latin1', at + 16, at + 20),
    start: at + headerSize,
    length: total - headerSize,
    fragment:
      bits === 0 ? undefined : { id: bytes.readUInt16BE(at + 4), offset: (bits & 0x1fff) * 8, isLast: bits < 0x2000 },
  };
}

function readV6({ bytes, end }: Frame, at: number): Datagram | string {
  let protocol = bytes[at + 6] as number;
  let start = at + V6_HEADER;
  const last = start + (bytes.readUInt16BE(at + 4) || end - start);
  let fragment: Datagram['fragment'];
  while (EXTENSIONS.includes(protocol) && !fragment?.offset) {
    if (start + 8 > end) return 'too short';
    const words = bytes[start + 1] as number;
    const size = protocol === AUTHENTICATION_HEADER ? 4 * (words + 2) : 8 * (words + 1);
    if (protocol === FRAGMENT_HEADER) {
      const bits = bytes.readUInt16BE(start + 2);
      fragment = { id: bytes.readUInt32BE(start + 4), offset: bits & 0xfff8, isLast: (bits & 1) === 0 };
    }
    protocol = bytes[start] as number;
    start += size;
  }
  if (last < start) return 'malformed';
  const from = bytes.toString('latin1', at + 8, at + 24);
  return { protocol, from, to: bytes.toString('latin1', at + 24, at + 40), start, length: last - start, fragment };
}

/** Reads the IP packet at `at`, or gives a word for what is there. */
export function readIp(frame: Frame, at: number): Datagram | string {
  const version = (frame.bytes[at] ?? 0) >> 4;
  if (at + (version === 6 ? V6_HEADER : V4_HEADER) > frame.end) return 'too short';
  if (version === 4) return readV4(frame, at);
  return version === 6 ? readV6(frame, at) : 'other';
}
