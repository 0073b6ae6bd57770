/** What lies in front of IP. The numbers are those of tcpdump's list of link-layer header types. */
import type { Frame } from './frames.js';

const IP_TYPES = [0x0800, 0x86dd];
const VLAN_TYPES = [0x8100, 0x88a8, 0x9100];
const MPLS_TYPES = [0x8847, 0x8848];
const ARP = 0x0806;
const PPPOE = 0x8864;
const PPP_IP_TYPES = [0x21, 0x57];
const TAG_SIZE = 4;
/** The EtherType by which tunnels say that a whole frame follows. */
export const ETHERNET = { type: 0x6558, size: 14 };
const NFLOG = { linkType: 239, header: 4, payload: 9 };

/** The size of each header, and where it has the type of what follows. Without that, IP follows. */
const LINKS: Record<number, { size: number; typeAt?: number }> = {
  0: { size: 4 }, // BSD loopback
  1: { size: 14, typeAt: 12 }, // Ethernet
  12: { size: 0 }, // Raw IP, by the numbers of most systems and of OpenBSD
  14: { size: 0 },
  101: { size: 0 },
  108: { size: 4 }, // OpenBSD loopback
  113: { size: 16, typeAt: 14 }, // Linux SLL
  228: { size: 0 }, // IPv4
  229: { size: 0 }, // IPv6
  276: { size: 20, typeAt: 0 }, // Linux SLL2
};

/** Linux's netfilter log has a list of attributes, in the byte order of its machine. One of them is the packet. */
function inNflog({ bytes, start, end }: Frame): number | string {
  for (let at = start + NFLOG.header; at + 4 <= end; ) {
    // No type is over 255.
    const isLittleEndian = bytes[at + 3] === 0;
    const size = isLittleEndian ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
    if (bytes[isLittleEndian ? at + 2 : at + 3] === NFLOG.payload) return at + 4;
    at += Math.max(4 * Math.ceil(size / 4), 4);
  }
  return 'other';
}

/** Where the IP header begins in what lies at `start` and has this EtherType, or else a word for what that is. */
export function behindType({ bytes, end }: Frame, etherType: number, start: number): number | string {
  let at = etherType === ETHERNET.type ? start + ETHERNET.size : start;
  if (at > end) return 'too short';
  let type = etherType === ETHERNET.type ? bytes.readUInt16BE(at - 2) : etherType;
  for (; VLAN_TYPES.includes(type) && at + TAG_SIZE <= end; at += TAG_SIZE) type = bytes.readUInt16BE(at + 2);
  if (IP_TYPES.includes(type)) return at;
  if (type === PPPOE && at + 8 <= end && PPP_IP_TYPES.includes(bytes.readUInt16BE(at + 6))) return at + 8;
  for (; MPLS_TYPES.includes(type) && at + TAG_SIZE <= end; at += TAG_SIZE) {
    const isLastLabel = (bytes[at + 2] as number) & 1;
    if (isLastLabel) return at + TAG_SIZE;
  }
  return type === ARP ? 'ARP' : 'other';
}

/** Likewise for a whole frame. */
export function findIp(frame: Frame): number | string {
  const { bytes, start, end, linkType } = frame;
  if (linkType === NFLOG.linkType) return inNflog(frame);
  const link = LINKS[linkType];
  if (!link) return `of link type ${linkType}`;
  const at = start + link.size;
  if (at > end) return 'too short';
  return link.typeAt === undefined ? at : behindType(frame, bytes.readUInt16BE(start + link.typeAt), at);
}
