/** HAProxy's PROXY protocol, by which a load balancer names its client: a line in version 1, a block in version 2. */
import { formatAddress } from '../../content/addresses.js';
import { preamble } from './preamble.js';
import type { Message, Step } from './steps.js';

const LINE_STARTS = ['PROXY TCP4 ', 'PROXY TCP6 ', 'PROXY UNKNOWN'];
const BLOCK_START = '\r\n\r\n\0\r\nQUIT\n';
const MAX_LINE = 107;
const BLOCK_HEADER = 16;
/** By the upper half of the byte that names the family. */
const ADDRESS_SIZES: Record<number, number> = { 1: 4, 2: 16 };

const said = (size: number, client: string | undefined): Message => ({
  size,
  text: client ? `PROXY protocol, for the client ${client}` : 'PROXY protocol',
});

function readLine(bytes: Buffer): Message | undefined {
  const end = bytes.subarray(0, MAX_LINE).indexOf('\n');
  if (end < 0 && bytes.length >= MAX_LINE) throw new Error('its line is too long');
  if (end < 0) return undefined;
  const [, version, address, port] =
    /^PROXY TCP([46]) ([\da-f:.]+) \S+ (\d+)/i.exec(bytes.toString('latin1', 0, end)) ?? [];
  return said(end + 1, address && (version === '6' ? `[${address}]:${port}` : `${address}:${port}`));
}

function readBlock(bytes: Buffer): Message | undefined {
  if (bytes.length < BLOCK_HEADER) return undefined;
  const size = BLOCK_HEADER + bytes.readUInt16BE(14);
  if (bytes.length < size) return undefined;
  const width = ADDRESS_SIZES[bytes.readUInt8(13) >> 4] ?? size;
  const portAt = BLOCK_HEADER + 2 * width;
  if (portAt + 2 > size) return said(size, undefined);
  const address = bytes.toString('latin1', BLOCK_HEADER, BLOCK_HEADER + width);
  return said(size, formatAddress(address, bytes.readUInt16BE(portAt)));
}

function recognise(client: Buffer, server: Buffer, hurry: boolean): boolean | 'more' {
  const text = client.toString('latin1', 0, BLOCK_HEADER);
  const starts = [...LINE_STARTS, BLOCK_START];
  if (starts.some((start) => text.startsWith(start))) return true;
  return !hurry && server.length === 0 && starts.some((start) => start.startsWith(text)) && 'more';
}

const first: Step = {
  direction: 'output',
  read: (bytes) => (bytes[0] === BLOCK_START.charCodeAt(0) ? readBlock(bytes) : readLine(bytes)),
};
const curl = { option: '--haproxy-protocol', namesServer: false };

export const proxyProtocol = preamble('PROXY protocol', recognise, { first, curl });
