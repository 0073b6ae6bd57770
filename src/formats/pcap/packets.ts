/** One end of a made-up TCP connection. `address` has 4 or 16 bytes, the same at both ends. */
export interface Peer {
  address: Buffer;
  port: number;
  sequence: number;
}

export const FLAGS = { fin: 0x01, syn: 0x02, rst: 0x04, push: 0x08, ack: 0x10 };
export const MAX_PAYLOAD = 32 * 1024;
/** The largest segment, a no-op, and a window scale of 7. */
const SYN_OPTIONS = Buffer.of(2, 4, MAX_PAYLOAD >> 8, 0, 1, 3, 3, 7);
const TCP = 6;
const EMPTY = Buffer.alloc(0);

/** The bytes of an IP address, or `undefined` for any other text. */
export function addressBytes(text: string): Buffer | undefined {
  const address = text.replace(/%.*/, '');
  if (/^\d+(?:\.\d+){3}$/.test(address)) return Buffer.from(address.split('.').map(Number));
  if (!URL.canParse(`http://[${address}]`)) return undefined;
  const canonical = new URL(`http://[${address}]`).hostname.slice(1, -1);
  const [front = '', back = ''] = canonical
    .split('::')
    .map((half) => half.replace(/[^:]+/g, (it) => it.padStart(4, '0')).replaceAll(':', ''));
  return Buffer.from(front.padEnd(32 - back.length, '0') + back, 'hex');
}

/** The Internet checksum of `parts`, of which only the last may have an odd length. */
function checksum(...parts: Buffer[]): number {
  let sum = 0;
  for (const part of parts) {
    const even = part.length & ~1;
    for (let i = 0; i < even; i += 2) sum += ((part[i] as number) << 8) | (part[i + 1] as number);
    if (even < part.length) sum += (part[even] as number) << 8;
  }
  return 0xffff - (sum % 0xffff || 0xffff);
}

function ipHeader(from: Peer, to: Peer, length: number): Buffer {
  if (from.address.length === 16) {
    return Buffer.concat([Buffer.of(0x60, 0, 0, 0, length >> 8, length & 0xff, TCP, 64), from.address, to.address]);
  }
  const header = Buffer.concat([Buffer.of(0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, TCP, 0, 0), from.address, to.address]);
  header.writeUInt16BE(header.length + length, 2);
  header.writeUInt16BE(checksum(header), 10);
  return header;
}

/** The parts of an IP packet from one peer to the other. It moves the sender's sequence number on. */
export function tcpPacket(from: Peer, to: Peer, flags: number, payload: Buffer = EMPTY): Buffer[] {
  const header = Buffer.concat([Buffer.alloc(20), flags & FLAGS.syn ? SYN_OPTIONS : EMPTY]);
  header.writeUInt16BE(from.port, 0);
  header.writeUInt16BE(to.port, 2);
  header.writeUInt32BE(from.sequence, 4);
  header.writeUInt32BE(flags & FLAGS.ack ? to.sequence : 0, 8);
  header.writeUInt16BE((header.length << 10) | flags, 12);
  header.writeUInt16BE(0xffff, 14);
  const length = header.length + payload.length;
  const pseudo = Buffer.of(0, TCP, length >> 8, length & 0xff);
  header.writeUInt16BE(checksum(from.address, to.address, pseudo, header, payload), 16);
  from.sequence = (from.sequence + payload.length + (flags & (FLAGS.syn | FLAGS.fin) ? 1 : 0)) >>> 0;
  return [ipHeader(from, to, length), header, payload];
}
