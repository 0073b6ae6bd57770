/** What lies in front of IP. The numbers are those of tcpdump's list of link-layer header types. */
import type { Frame } from './frames.js';

const IP_TYPES = [0x0800, 0x86dd];
const VLAN_TYPES = [0x8100, 0x88a8, 0x9100];
const MPLS_TYPES = [0x8847, 0x8848];
const ARP = 0x0806;
const PPPOE = 0x8864;
const PPP_IP_TYPES = [0x21, 0x57];
const TAG_SIZE = 4;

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

/** Where the IP header of `frame` begins, or else a word for what it is. */
export function findIp({ bytes, start, end, linkType }: Frame): number | string {
  const link = LINKS[linkType];
  if (!link) return `of link type ${linkType}`;
  let at = start + link.size;
  if (at > end) return 'too short';
  if (link.typeAt === undefined) return at;
  let type = bytes.readUInt16BE(start + link.typeAt);
  for (; VLAN_TYPES.includes(type) && at + TAG_SIZE <= end; at += TAG_SIZE) type = bytes.readUInt16BE(at + 2);
  if (IP_TYPES.includes(type)) return at;
  if (type === PPPOE && at + 8 <= end && PPP_IP_TYPES.includes(bytes.readUInt16BE(at + 6))) return at + 8;
  for (; MPLS_TYPES.includes(type) && at + TAG_SIZE <= end; at += TAG_SIZE) {
    const isLastLabel = (bytes[at + 2] as number) & 1;
    if (isLastLabel) return at + TAG_SIZE;
  }
  return type === ARP ? 'ARP' : 'other';
}
