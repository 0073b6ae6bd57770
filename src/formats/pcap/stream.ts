/** One direction of a TCP connection. Offsets count its sequence numbers, without their wrap. */
import { Heap } from './heap.js';

/** A segment that waits for its turn. */
export interface Waiting {
  offset: number;
  position: number;
  size: number;
  length: number;
  isLast: boolean;
  /** The offset in the other direction that its sender had received. */
  acknowledged: number;
  time: number;
  /** Counts the connection's segments as they were captured. */
  order: number;
}

export class Stream {
  /** The sequence number of its SYN, if that was seen. */
  initial: number | undefined;
  /** The first offset that has not been passed on. Without a SYN it is unset at first, since earlier bytes may yet come. */
  next: number | undefined;
  /** The lowest and the highest offset that any packet has spoken of. */
  lowest = Number.POSITIVE_INFINITY;
  highest = Number.NEGATIVE_INFINITY;
  /** Up to here, bytes were sent in a packet that was captured only in part. */
  cutUntil = Number.NEGATIVE_INFINITY;
  hasEnded = false;
  #origin: number | undefined;
  readonly #waiting = new Heap<Waiting>((a, b) => (a.offset - b.offset || a.order - b.order) < 0);

  constructor(readonly side: number) {}

  get head(): Waiting | undefined {
    return this.#waiting.first;
  }

  get waitingCount(): number {
    return this.#waiting.size;
  }

  /** The offset nearest to those so far that has this sequence number. */
  offsetOf(sequence: number): number {
    this.#origin ??= sequence;
    const near = Math.max(this.highest, 0);
    return near + ((sequence - this.#origin - near) | 0);
  }

  hearOf(offset: number): void {
    if (offset < this.lowest) this.lowest = offset;
    if (offset > this.highest) this.highest = offset;
  }

  enqueue(segment: Waiting): void {
    this.#waiting.add(segment);
  }

  dequeue(): void {
    this.#waiting.dropFirst();
  }
}
