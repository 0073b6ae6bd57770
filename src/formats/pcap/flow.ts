/**
 * Reassembles one TCP connection. A segment is passed on once all before it in its direction have been, and all that it
 * acknowledges in the other, so the order is that of the conversation and not that of the capture. A hole stays open
 * for as long as possible, since a retransmission may fill it. Where segments overlap, the bytes passed on first stand.
 */
import type { Ending } from '../../capture/format.js';
import type { ConnectionDraft } from '../imported/index.js';
import { FLAGS } from './packets.js';
import type { TcpSegment } from './segments.js';
import { Stream, type Waiting } from './stream.js';

/** Without a handshake, so many segments are gathered before the earliest is taken for the start. */
const GATHERED = 32;
/** No window is larger than this (RFC 7323, section 2.3). */
const MAX_WINDOW = 2 ** 30;
/** How far past its known bytes a connection that was reset may still have had some on their way. */
const MAX_IN_FLIGHT = 2 ** 24;
const NOTHING = Number.NEGATIVE_INFINITY;

export class Flow {
  /** Known for certain only from a handshake. */
  clientSide: number | undefined;
  /** How many bytes are known to have been sent and are not in the capture. */
  missing = 0;
  readonly #streams = [new Stream(0), new Stream(1)] as const;
  #count = 0;
  #hasData = false;
  #firstToEnd: number | undefined;
  #reset: { side: number; time: number } | undefined;
  #lastTime = 0;

  constructor(private readonly draft: ConnectionDraft) {}

  get isClosed(): boolean {
    return this.#reset !== undefined || (this.#streams[0].hasEnded && this.#streams[1].hasEnded);
  }

  get waitingCount(): number {
    return this.#streams[0].waitingCount + this.#streams[1].waitingCount;
  }

  #stream(side: number): Stream {
    return this.#streams[side] as Stream;
  }

  /** Tells whether `segment` belongs to a later connection between the same ports. */
  isOfAnother(side: number, { flags, sequence, length }: TcpSegment): boolean {
    const stream = this.#stream(side);
    if (flags & FLAGS.rst || stream.highest === NOTHING) return false;
    const offset = stream.offsetOf(sequence);
    if (flags & FLAGS.syn) {
      const opensAnew = this.isClosed && !(flags & FLAGS.ack);
      if (stream.initial === undefined)
        return opensAnew || offset >= stream.lowest || stream.lowest - offset > MAX_IN_FLIGHT;
      return sequence !== stream.initial || (opensAnew && this.#hasData);
    }
    if (length === 0) return false;
    const reach = this.isClosed ? MAX_IN_FLIGHT : MAX_WINDOW;
    if (stream.hasEnded && this.isClosed && offset >= (stream.next as number)) return true;
    return offset > stream.highest + reach || offset < stream.lowest - reach;
  }

  add(side: number, segment: TcpSegment): void {
    const { flags, time, position, size, length } = segment;
    if (!this.isClosed) this.#lastTime = time;
    if (flags & FLAGS.rst) {
      if (!this.isClosed) this.#reset = { side, time };
      return;
    }
    const stream = this.#stream(side);
    const other = this.#stream(1 - side);
    const isFirst = (flags & FLAGS.syn) !== 0;
    const isLast = (flags & FLAGS.fin) !== 0;
    const offset = stream.offsetOf(segment.sequence) + (isFirst ? 1 : 0);
    const acknowledged = flags & FLAGS.ack ? this.#acknowledge(other, segment.acknowledged) : NOTHING;
    stream.hearOf(offset);
    stream.hearOf(offset + length);
    if (isFirst) {
      this.clientSide ??= flags & FLAGS.ack ? 1 - side : side;
      stream.initial = segment.sequence;
      stream.next ??= offset;
      if (acknowledged !== NOTHING) other.next ??= acknowledged;
    }
    if (length === 0 && !isLast) return;
    this.#hasData ||= length > 0;
    stream.enqueue({ offset, position, size, length, isLast, acknowledged, time, order: this.#count++ });
    if (this.#count > GATHERED) this.#settle();
    if (stream.next !== undefined && other.next !== undefined) this.#drain();
  }

  /** An acknowledgement that no window could explain says nothing. */
  #acknowledge(stream: Stream, sequence: number): number {
    const offset = stream.offsetOf(sequence);
    if (stream.highest !== NOTHING && Math.abs(offset - stream.highest) > MAX_WINDOW) return NOTHING;
    stream.hearOf(offset);
    return offset;
  }

  #settle(): void {
    for (const stream of this.#streams) if (stream.highest !== NOTHING) stream.next ??= stream.lowest;
  }

  /** The first segment of `stream` if no hole lies in front of it. Those that bring nothing new are dropped. */
  #inSequence(stream: Stream): Waiting | undefined {
    for (let { head } = stream; head && head.offset <= (stream.next as number); { head } = stream) {
      const end = head.offset + head.size;
      const endsHere = head.isLast && head.offset + head.length === stream.next;
      if (!stream.hasEnded && (end > (stream.next as number) || endsHere)) return head;
      this.#drop(stream, head);
    }
    return undefined;
  }

  /** The end of a segment that was captured only in part waits on, behind the hole. */
  #drop(stream: Stream, head: Waiting): void {
    const end = head.offset + head.length;
    stream.dequeue();
    if (stream.hasEnded || end <= (stream.next as number)) return;
    stream.cutUntil = Math.max(stream.cutUntil, end);
    if (head.isLast) stream.enqueue({ ...head, offset: end, size: 0, length: 0 });
  }

  #awaits({ acknowledged }: Waiting, other: Stream): boolean {
    return !other.hasEnded && acknowledged > (other.next ?? acknowledged);
  }

  /** The stream whose turn it is. */
  #nextToSpeak(): Stream | undefined {
    const [first, second] = this.#streams;
    const a = this.#inSequence(first);
    const b = this.#inSequence(second);
    const isReady = a && !this.#awaits(a, second);
    if (!b || this.#awaits(b, first)) {
      // Where each awaits the other, the later one was sent again, with a newer acknowledgement than it had at first.
      if (a && b && !isReady) return a.order > b.order ? first : second;
      return isReady ? first : undefined;
    }
    return isReady && a.order < b.order ? first : second;
  }

  #drain(): void {
    for (let stream = this.#nextToSpeak(); stream; stream = this.#nextToSpeak()) {
      const head = stream.head as Waiting;
      const known = (stream.next as number) - head.offset;
      if (head.size > known) {
        this.draft.add(stream.side, 'data', head.time, head.size - known, head.position + known);
        stream.next = head.offset + head.size;
      }
      if (head.isLast && stream.next === head.offset + head.length) this.#end(stream, head.time);
      this.#drop(stream, head);
    }
  }

  #end(stream: Stream, time: number): void {
    stream.hasEnded = true;
    if (this.#firstToEnd === undefined) this.draft.add(stream.side, 'end', time);
    this.#firstToEnd ??= stream.side;
  }

  /** Gives up the bytes of `stream` up to `offset`. */
  #skipTo(stream: Stream, offset: number, time: number): void {
    const next = stream.next as number;
    const cut = Math.max(Math.min(stream.cutUntil, offset) - next, 0);
    const lost = offset - next - cut;
    // One number more than was seen, with nothing behind it, is a FIN that was not captured.
    const isEnd = lost === 1 && !stream.head && stream.highest === offset;
    if (cut > 0) this.draft.add(stream.side, 'cut', 0, cut);
    if (isEnd) this.#end(stream, time);
    else if (lost > 0) this.draft.add(stream.side, 'lost', time, lost);
    this.missing += cut + (isEnd ? 0 : lost);
    stream.next = offset;
  }

  /** Takes every hole that a segment waits behind for a gap. */
  giveUpHoles(): void {
    this.#settle();
    for (this.#drain(); this.waitingCount > 0; this.#drain()) {
      const [a, b] = this.#streams;
      const stream = a.head && (!b.head || a.head.order < b.head.order) ? a : b;
      const other = stream === a ? b : a;
      const head = stream.head as Waiting;
      const upTo = Math.min(head.acknowledged, other.head?.offset ?? head.acknowledged);
      if (this.#awaits(head, other) && upTo > (other.next as number)) this.#skipTo(other, upTo, head.time);
      else if (stream.hasEnded) stream.dequeue();
      else this.#skipTo(stream, head.offset, head.time);
    }
  }

  /** Adds what is left to the draft. Gives how the connection ended, if the capture shows that. */
  finish(clientSide: number): Ending | undefined {
    this.giveUpHoles();
    for (const stream of this.#streams) {
      if (!stream.hasEnded && stream.highest > (stream.next ?? stream.highest)) this.#skipTo(stream, stream.highest, 0);
    }
    const nameOf = (side: number): string => (side === clientSide ? 'client' : 'server');
    const server = this.#stream(1 - clientSide);
    const reset = this.#reset;
    const isRefused =
      reset?.side === server.side && this.clientSide !== undefined && server.initial === undefined && !this.#hasData;
    if (reset && !isRefused && this.#firstToEnd === undefined) this.draft.add(reset.side, 'end', reset.time);
    this.draft.reach(this.#lastTime);
    if (isRefused) return { reason: 'error', error: 'connection refused' };
    if (server.hasEnded) return { reason: `${nameOf(this.#firstToEnd as number)}-end` };
    return reset && { reason: `${nameOf(reset.side)}-reset` };
  }
}
