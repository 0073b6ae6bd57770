/** Finds the TCP segments (RFC 9293, section 3.1) in frames. Checksums are not checked: a sender's capture lacks them. */
import type { Frame } from './frames.js';
import type { Datagram } from './ip.js';
import { findIp } from './link.js';
import { FLAGS } from './packets.js';
import { findTcp } from './tunnels.js';

/** Where a payload lies in the file. `size` of its `length` bytes were captured. */
interface Payload {
  position: number;
  size: number;
  length: number;
}

export interface TcpSegment extends Payload {
  from: string;
  to: string;
  fromPort: number;
  toPort: number;
  sequence: number;
  acknowledged: number;
  flags: number;
  time: number;
}

/** A datagram that comes in fragments: the first with the size of its TCP header, and those that came before it. */
interface Fragmented {
  first?: { segment: TcpSegment; headerSize: number };
  early: (Payload & { offset: number; isLast: boolean; time: number })[];
  /** How many bytes have come, and how many there are, once the last fragment has told. */
  seen: number;
  total?: number;
  time: number;
}

/** The ports, the numbers and the flags. */
const NEEDED_HEADER = 14;
const LEAST_HEADER = 20;
const MAX_FRAGMENTED = 1024;
const MAX_EARLY = 64;
/** After this long, an id belongs to another datagram. */
const FRAGMENT_MS = 30_000;

function payloadOf({ base, end }: Frame, start: number, length: number): Payload {
  return { position: base + start, size: Math.max(Math.min(length, end - start), 0), length };
}

export class SegmentFinder {
  /** How many packets of each kind hold no TCP that can be read. */
  readonly others = new Map<string, number>();
  readonly #fragmented = new Map<string, Fragmented>();

  constructor(private readonly onSegment: (segment: TcpSegment, frame: Frame) => void) {}

  add(frame: Frame): void {
    const at = findIp(frame);
    const datagram = typeof at === 'string' ? at : findTcp(frame, at);
    const other = typeof datagram === 'string' ? datagram : this.#addDatagram(frame, datagram);
    if (other) this.others.set(other, (this.others.get(other) ?? 0) + 1);
  }

  #addDatagram(frame: Frame, datagram: Datagram): string | undefined {
    const { from, to, start, length, fragment } = datagram;
    if (fragment?.offset) return void this.#addFragment(frame, datagram, undefined);
    const { bytes, time } = frame;
    if (start + NEEDED_HEADER > frame.end) return 'too short';
    const headerSize = ((bytes[start + 12] as number) >> 4) * 4;
    if (headerSize < LEAST_HEADER || headerSize > length) return 'malformed';
    const { position, size } = payloadOf(frame, start + headerSize, length - headerSize);
    const segment: TcpSegment = {
      from,
      to,
      fromPort: bytes.readUInt16BE(start),
      toPort: bytes.readUInt16BE(start + 2),
      sequence: bytes.readUInt32BE(start + 4),
      acknowledged: bytes.readUInt32BE(start + 8),
      flags: bytes[start + 13] as number,
      time,
      position,
      size,
      length: length - headerSize,
    };
    if (fragment && !fragment.isLast) this.#addFragment(frame, datagram, { segment, headerSize });
    else this.onSegment(segment, frame);
    return undefined;
  }

  /** Each fragment becomes a segment of its own, so that nothing is copied. */
  #addFragment(frame: Frame, { from, to, start, length, fragment }: Datagram, first: Fragmented['first']): void {
    const { id, offset, isLast } = fragment as NonNullable<Datagram['fragment']>;
    const { time } = frame;
    const key = `${from}${to}${id}`;
    const known = this.#fragmented.get(key);
    const whole = known && time - known.time < FRAGMENT_MS ? known : { early: [], seen: 0, time };
    this.#fragmented.set(key, whole);
    if (this.#fragmented.size > MAX_FRAGMENTED) this.#fragmented.delete(this.#fragmented.keys().next().value as string);
    whole.seen += length;
    if (isLast) whole.total = offset + length;
    if (first) {
      whole.first = first;
      this.onSegment({ ...first.segment, flags: first.segment.flags & ~FLAGS.fin }, frame);
    } else if (whole.early.length < MAX_EARLY)
      whole.early.push({ ...payloadOf(frame, start, length), offset, isLast, time });
    if (!whole.first) return;
    const { segment, headerSize } = whole.first;
    for (const { offset, isLast, ...payload } of whole.early.splice(0)) {
      const skipped = offset - headerSize + (segment.flags & FLAGS.syn ? 1 : 0);
      const flags = segment.flags & (isLast ? FLAGS.ack | FLAGS.fin : FLAGS.ack);
      this.onSegment({ ...segment, ...payload, sequence: (segment.sequence + skipped) >>> 0, flags }, frame);
    }
    if (whole.seen === whole.total) this.#fragmented.delete(key);
  }
}
