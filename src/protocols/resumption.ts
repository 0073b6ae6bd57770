/**
 * Where bytes are missing, or a capture begins in mid-connection, no decoder knows where the next message starts. In a
 * conversation that takes turns, it starts where the client next speaks. This finds such places.
 */
import type { Direction } from '../capture/format.js';
import type { DecoderEvent, End } from './events.js';
import type { Queues } from './protocol.js';

/** After so many turns without a request, the rest is left undecoded. */
const MAX_TRIES = 64;

export class Resumption {
  /** The number of the next exchange. */
  next = 0;
  /** The sides of each exchange that have not ended. */
  readonly #open = new Map<number, Set<Direction>>();
  /** Set once requests have been sent without waiting. An answer could then be paired with the wrong one. */
  #hasOverlapped = false;
  #triesLeft: number;
  #speaker: Direction = 'input';
  /** Set if bytes of the server are missing since the last that were seen. */
  #lacksAnswer = false;

  constructor(isMidstream: boolean) {
    this.#triesLeft = isMidstream ? MAX_TRIES : 0;
  }

  /** Set while a place to go on from is looked for. */
  get isSearching(): boolean {
    return this.#triesLeft > 0;
  }

  /** Takes note of bytes, and tells whether they begin a turn of the client. */
  beginsClientTurn(direction: Direction): boolean {
    const begins = direction === 'output' && this.#speaker === 'input';
    this.#speaker = direction;
    this.#lacksAnswer = false;
    return begins;
  }

  /** Where bytes of both sides are missing, a whole exchange may be, and the client may begin the next. */
  seeGap(direction: Direction): void {
    this.#lacksAnswer ||= direction === 'input';
    this.#speaker = this.#lacksAnswer ? 'input' : direction;
  }

  countTry(): void {
    this.#triesLeft--;
  }

  see(event: DecoderEvent): void {
    if (event.type === 'raw' && event.encrypted) this.#triesLeft = 0;
    if (event.type === 'request' || event.type === 'response') this.next = Math.max(this.next, event.exchange + 1);
    if (event.type === 'request') {
      this.#triesLeft = 0;
      this.#hasOverlapped ||= this.#open.size > 0;
      this.#open.set(event.exchange, new Set(['output', 'input']));
    } else if (event.type === 'end') {
      const sides = this.#open.get(event.exchange);
      sides?.delete(event.direction);
      if (sides?.size === 0) this.#open.delete(event.exchange);
    }
  }

  /** Begins a search, where that is safe. */
  search(): void {
    this.#triesLeft = this.#hasOverlapped ? 0 : MAX_TRIES;
  }

  /** The ends of what is still under way. */
  cutOff(queues: Queues): End[] {
    return [...this.#open].flatMap(([exchange, sides]) =>
      Array.from(sides, (direction): End => {
        return { type: 'end', direction, exchange, offset: queues[direction].offset, trailers: [], complete: false };
      }),
    );
  }
}
