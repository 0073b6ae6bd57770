/** Packets within packets, as overlay networks and mirror ports send them. */
import type { Frame } from './frames.js';
import { type Datagram, readIp } from './ip.js';
import { behindType, ETHERNET } from './link.js';

const PROTOCOLS = { ipv4: 4, tcp: 6, udp: 17, ipv6: 41, gre: 47 };
const PROTOCOL_NAMES: Record<number, string> = { 1: 'ICMP', 17: 'UDP', 47: 'GRE', 50: 'ESP', 58: 'ICMP', 132: 'SCTP' };
const MAX_TUNNELS = 8;
const UDP_HEADER = 8;
const TUNNEL_HEADER = 8;
/** That of RFC 7348, and the older one of Linux. */
const VXLAN_PORTS = [4789, 8472];
const VXLAN_HAS_ID = 0x08;
const GENEVE_PORT = 6081;
/** Each of these flags of GRE (RFC 2890) adds a word to its header. */
const GRE_FLAGS = { checksum: 0x80, key: 0x20, sequence: 0x10 };
const ERSPAN = { 2: 0x88be, 3: 0x22eb };

function inUdp(frame: Frame, start: number): number | string | undefined {
  const { bytes } = frame;
  const at = start + UDP_HEADER;
  if (at + TUNNEL_HEADER > frame.end) return undefined;
  const port = bytes.readUInt16BE(start + 2);
  const first = bytes.readUInt8(at);
  if (VXLAN_PORTS.includes(port) && first & VXLAN_HAS_ID) return behindType(frame, ETHERNET.type, at + TUNNEL_HEADER);
  if (port !== GENEVE_PORT) return undefined;
  const optionsSize = 4 * (first & 0x3f);
  return behindType(frame, bytes.readUInt16BE(at + 2), at + TUNNEL_HEADER + optionsSize);
}

function inGre(frame: Frame, start: number): number | string | undefined {
  const { bytes } = frame;
  if (start + 4 > frame.end) return undefined;
  const flags = bytes.readUInt8(start);
  const type = bytes.readUInt16BE(start + 2);
  const at = start + 4 + 4 * Object.values(GRE_FLAGS).filter((flag) => flags & flag).length;
  // The first kind of ERSPAN has neither a sequence number nor a header.
  if (type === ERSPAN[2]) return behindType(frame, ETHERNET.type, flags & GRE_FLAGS.sequence ? at + 8 : at);
  if (type !== ERSPAN[3]) return behindType(frame, type, at);
  const hasSubheader = (bytes[at + 11] ?? 0) & 1;
  return behindType(frame, ETHERNET.type, at + (hasSubheader ? 20 : 12));
}

/** Where the IP packet within a datagram begins. It gives nothing for one that is no tunnel's, or a later fragment. */
function findInner(frame: Frame, { protocol, start, fragment }: Datagram): number | string | undefined {
  if (fragment?.offset) return undefined;
  if (protocol === PROTOCOLS.ipv4 || protocol === PROTOCOLS.ipv6) return start;
  if (protocol === PROTOCOLS.gre) return inGre(frame, start);
  return protocol === PROTOCOLS.udp ? inUdp(frame, start) : undefined;
}

/** Reads the IP packet that carries TCP, at `at` or in tunnels from there. Otherwise it gives a word for what it is. */
export function findTcp(frame: Frame, at: number, depth = 0): Datagram | string {
  const datagram = readIp(frame, at);
  if (typeof datagram === 'string' || datagram.protocol === PROTOCOLS.tcp) return datagram;
  const inner = depth < MAX_TUNNELS ? findInner(frame, datagram) : undefined;
  return typeof inner === 'number' ? findTcp(frame, inner, depth + 1) : (PROTOCOL_NAMES[datagram.protocol] ?? 'other');
}
