import type { ListOptions } from '../../capture/archive.js';
import type { Connection } from '../../capture/connection.js';
import { isData } from '../../capture/format.js';
import type { Chunk } from '../../capture/segments.js';
import { type Connections, earliestFirst, mergeByTime } from '../../inspect/exchanges/merge.js';
import { commentOn } from './comment.js';
import { addressBytes, FLAGS, MAX_PAYLOAD, type Peer, tcpPacket } from './packets.js';

/** Packets that passed at one moment, as pcapng blocks. */
interface Burst {
  time: number;
  blocks: Buffer[];
}

const RAW_IP = 101;
const NO_BYTES = Buffer.alloc(0);
/** Wireshark takes these ports for TLS, so decrypted traffic must not use them. */
const TLS_PORTS = [443, 8443];

const padding = (length: number): Buffer => Buffer.alloc(-length & 3);
const sizeOf = (parts: Buffer[]): number => parts.reduce((sum, part) => sum + part.length, 0);

function words(...values: number[]): Buffer {
  const buffer = Buffer.allocUnsafe(4 * values.length);
  for (const [i, value] of values.entries()) buffer.writeUInt32LE(value, 4 * i);
  return buffer;
}

function block(type: number, ...parts: Buffer[]): Buffer[] {
  const length = 12 + sizeOf(parts);
  return [words(type, length), ...parts, words(length)];
}

function packetBlock(time: number, packet: Buffer[], comment?: string): Buffer[] {
  const [micros, size] = [Math.max(time, 0) * 1000, sizeOf(packet)];
  const text = Buffer.from(comment?.slice(0, 1000) ?? '');
  const options = comment ? [words(1 + text.length * 2 ** 16), text, padding(text.length), words(0)] : [];
  return block(
    6,
    words(0, Math.floor(micros / 2 ** 32), micros % 2 ** 32, size, size),
    ...packet,
    padding(size),
    ...options,
  );
}

/** An end that has no IP address, such as a Unix socket, gets one from the range that is kept for examples. */
function peersOf({ uid, client, server, address, tls }: Connection): [client: Peer, server: Peer] {
  const peer = (text: string, host: number, port: number): Peer => {
    const [, ip = '', stated] = /^\[?(.*?)\]?:(\d+)$/.exec(text) ?? [];
    const sequence = Math.imul(2 * uid + host, 0x9e3779b1) >>> 0;
    return { address: addressBytes(ip) ?? Buffer.of(192, 0, 2, host), port: Number(stated) % 65536 || port, sequence };
  };
  const peers: [Peer, Peer] = [peer(client, 1, 49152 + (uid % 16384)), peer(address ?? server, 2, 80)];
  if (tls && TLS_PORTS.includes(peers[1].port)) peers[1].port = 80;
  const mapped = addressBytes('::ffff:0:0')?.subarray(0, 12) as Buffer;
  if (peers[0].address.length !== peers[1].address.length) {
    for (const it of peers) if (it.address.length === 4) it.address = Buffer.concat([mapped, it.address]);
  }
  return peers;
}

/** Like `connection.chunks()`, but each moment begins with a chunk of no bytes, at which no file is open. */
async function* chunksOnDemand(connection: Connection): AsyncGenerator<Chunk> {
  for (const segment of await connection.segments()) {
    const moments = [{ offset: 0, time: segment.time }, ...segment.marks.filter(({ offset }) => offset < segment.size)];
    for (const [i, { offset, time }] of moments.entries()) {
      const moment = { segment: segment.number, kind: segment.kind, time, data: NO_BYTES };
      yield i === 0 ? { ...moment, gap: segment.gap } : moment;
      if (segment.size === 0) continue;
      for await (const data of connection.read(segment, { start: offset, end: moments[i + 1]?.offset })) {
        yield { ...moment, data };
      }
    }
  }
}

async function* burstsOf(connection: Connection, mayStream: boolean): AsyncGenerator<Burst> {
  const [client, server] = peersOf(connection);
  const { reason = '', status, bytes, midstream } = connection;
  const other = (peer: Peer): Peer => (peer === client ? server : client);
  let time = +connection.time;
  const send = (from: Peer, flags: number, payload?: Buffer, comment?: string): Buffer[] =>
    packetBlock(time, tcpPacket(from, other(from), flags, payload), comment);
  const acknowledged = (from: Peer, flags: number, payload?: Buffer): Burst => ({
    time,
    blocks: [...send(from, flags | FLAGS.ack, payload), ...send(other(from), FLAGS.ack)],
  });

  yield { time, blocks: send(client, midstream ? FLAGS.ack : FLAGS.syn, undefined, commentOn(connection)) };
  if (reason === 'error' && bytes === 0) return yield { time, blocks: send(server, FLAGS.rst | FLAGS.ack) };
  if (!midstream) yield acknowledged(server, FLAGS.syn);

  const aborted = status === 'closed' && !reason.endsWith('-end');
  const open = new Set([client, server]);
  const segments = await connection.segments();
  const chunks = mayStream ? connection.chunks() : chunksOnDemand(connection);
  for await (const { kind, data, time: arrived, segment, gap } of chunks) {
    time = Math.max(time, +arrived);
    // Waits for its turn before the bytes are read.
    if (data.length === 0) yield { time, blocks: [] };
    const from = kind === 'output' || kind === 'client-disconnect' ? client : server;
    if (gap) {
      from.sequence = (from.sequence + gap) >>> 0;
      yield { time, blocks: send(other(from), FLAGS.ack) };
    }
    for (let at = 0; at < data.length; at += MAX_PAYLOAD) {
      yield acknowledged(from, FLAGS.push, data.subarray(at, at + MAX_PAYLOAD));
    }
    if (isData(kind) || (aborted && !reason.startsWith(from === client ? 'server' : 'client'))) continue;
    const goesOn = segments.some((it) => it.number > segment && it.kind === (from === client ? 'output' : 'input'));
    if (!goesOn && open.delete(from)) yield acknowledged(from, FLAGS.fin);
  }
  time = Math.max(time, +(connection.endTime ?? 0));
  if (aborted) yield { time, blocks: send(reason === 'client-reset' ? client : server, FLAGS.rst | FLAGS.ack) };
  else if (status === 'closed') for (const from of open) yield acknowledged(from, FLAGS.fin);
}

/**
 * Writes `connections` as pcapng, in order of time, in pieces and in bounded memory. Each becomes a well-formed TCP
 * stream that holds exactly the recorded bytes at the recorded times. The packets themselves are made up.
 */
export async function* toPcapng(connections: Connections, options: ListOptions = {}): AsyncGenerator<Buffer> {
  yield Buffer.concat([
    ...block(0x0a0d0d0a, words(0x1a2b3c4d, 1, 0xffffffff, 0xffffffff)),
    ...block(1, words(RAW_IP, 0)),
  ]);
  async function* oneByOne(connection: Connection, mayStream: boolean): AsyncGenerator<Burst[]> {
    for await (const burst of burstsOf(connection, mayStream)) yield [burst];
  }
  for await (const bursts of mergeByTime(earliestFirst(connections), oneByOne, options)) {
    for (const { blocks } of bursts) if (blocks.length > 0) yield Buffer.concat(blocks);
  }
}
