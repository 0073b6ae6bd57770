/** The one place where events become exchanges. */
import type { Header } from '../../content/headers.js';
import type { End, RequestStart, ResponseStart, Start, TrafficEvent, Verdict } from '../../protocols/events.js';
import type { ResponseHead } from '../../protocols/heads.js';

/** A request or an answer, as far as it has come. */
export interface Half<S extends Start = Start> {
  start: S;
  /** When its first and last bytes passed. */
  time: Date;
  endTime: Date;
  /** When the first bytes of its body passed. */
  bodyTime: Date | undefined;
  /** Before it is decompressed. */
  bodySize: number;
  /** The body, while that is small. */
  kept: Buffer[] | undefined;
  /** The offsets at which each piece of the body begins and ends, if they stand on the wire as they are. */
  ranges: number[] | undefined;
  end: End | undefined;
}

/** A request and its answer, in any protocol. */
export interface Pair {
  index: number;
  request: Half<RequestStart>;
  interim: ResponseHead[];
  response: Half<ResponseStart> | undefined;
  /** How the answer ended, which may be known of one that never began. */
  ending: End | undefined;
  /** When the wait for the rest of its answer was given up. */
  stoppedAt: Date | undefined;
  /** Set if the body of the request went on after that of the answer had begun. */
  isDuplex: boolean;
  /** Set if the request so much as ended only then: its client may have waited for that. */
  isInteractive: boolean;
  /** Set once nothing more will be added to it. */
  isDone: boolean;
  /** About how many later exchanges were done before it. */
  overtakenBy: number;
}

const KEPT_BODY = 64 * 1024;
/** The most exchanges that may be under way on one connection. Past that, the oldest is taken to be cut off. */
const MAX_OPEN = 100_000;
/** The most bytes that are kept of the bodies under way. */
const MAX_KEPT = 16 * 2 ** 20;
const MAX_RANGES = 2 ** 17;
const MAX_INTERIM = 100;

export const trailersOf = (half: Half | undefined): Header[] => half?.end?.trailers ?? [];
export const verdictOf = ({ ending, response }: Pair): Verdict | undefined =>
  ending?.verdict ?? response?.start.verdict;

/** When its last byte passed, or it was given up. */
export function endTimeOf({ request, response, stoppedAt }: Pair): Date {
  const last = response && response.endTime > request.endTime ? response.endTime : request.endTime;
  return stoppedAt && stoppedAt > last ? stoppedAt : last;
}

export class Pairing {
  readonly #open = new Map<number, Pair>();
  /** No exchange before this one is open. */
  #oldest = 0;
  #begunCount = 0;
  #doneCount = 0;
  #keptBytes = 0;

  /** Bodies up to `keptBody` bytes stay in memory. `onBegin` hears of each exchange at its request. */
  constructor(
    private readonly keptBody = KEPT_BODY,
    private readonly onBegin?: (pair: Pair) => void,
  ) {}

  get openCount(): number {
    return this.#open.size;
  }

  /** Gives the exchanges that `events` complete. */
  take(events: Iterable<TrafficEvent>): Pair[] {
    const done: Pair[] = [];
    for (const event of events) {
      if (event.type === 'request') this.#begin(event, done);
      else if ('exchange' in event && event.exchange !== undefined) {
        const pair = this.#open.get(event.exchange);
        if (pair) this.#add(pair, event);
        if (pair?.ending && pair.request.end) done.push(this.#finish(pair));
      }
    }
    return done;
  }

  /** Gives the exchanges that were never completed. */
  rest(): Pair[] {
    return [...this.#open.values()].map((pair) => this.#finish(pair));
  }

  #halfOf<S extends Start & { time: Date }>(start: S): Half<S> {
    const { time, hasBody, wire } = start;
    const ranges = hasBody && wire.kind !== 'http1' ? [] : undefined;
    return { start, time, endTime: time, bodyTime: undefined, bodySize: 0, kept: [], ranges, end: undefined };
  }

  #begin(event: RequestStart & TrafficEvent, done: Pair[]): void {
    const pair: Pair = {
      index: event.exchange,
      request: this.#halfOf(event),
      interim: [],
      response: undefined,
      ending: undefined,
      stoppedAt: undefined,
      isDuplex: false,
      isInteractive: false,
      isDone: false,
      overtakenBy: -this.#begunCount++,
    };
    this.#open.set(pair.index, pair);
    this.onBegin?.(pair);
    for (; this.#open.size > MAX_OPEN; this.#oldest++) {
      const oldest = this.#open.get(this.#oldest);
      if (oldest) done.push(this.#finish(oldest));
    }
  }

  #add(pair: Pair, event: TrafficEvent): void {
    const half = event.direction === 'output' ? pair.request : pair.response;
    pair.isInteractive ||= half === pair.request && Boolean(pair.response?.bodySize);
    if (event.type === 'response') pair.response = this.#halfOf(event);
    else if (event.type === 'interim' && pair.interim.length < MAX_INTERIM) pair.interim.push(event.head);
    else if (event.type === 'body' && half) {
      pair.isDuplex ||= half === pair.request && Boolean(pair.response?.bodySize);
      this.#addBody(half, event);
    } else if (event.type === 'end') {
      if (event.direction === 'input') pair.ending = event;
      if (event.direction === 'input' && event.stop) pair.stoppedAt = event.time;
      if (half) half.end = event;
      if (half && event.complete && half.start.wire.kind !== 'http1') half.endTime = event.time;
    }
  }

  #addBody(half: Half, { data, offset, time }: TrafficEvent & { type: 'body' }): void {
    const mayKeep = half.bodySize + data.length <= this.keptBody && this.#keptBytes < MAX_KEPT;
    if (half.kept && mayKeep) {
      half.kept.push(Buffer.from(data));
      this.#keptBytes += data.length;
    } else if (half.kept) {
      half.kept = undefined;
      this.#keptBytes -= half.bodySize;
    }
    if (offset === undefined || (half.ranges?.length ?? 0) > MAX_RANGES) half.ranges = undefined;
    else half.ranges?.push(offset, offset + data.length);
    half.bodySize += data.length;
    half.bodyTime ??= time;
    half.endTime = time;
  }

  #finish(pair: Pair): Pair {
    const { request, response } = pair;
    this.#open.delete(pair.index);
    this.#keptBytes -= (request.kept ? request.bodySize : 0) + (response?.kept ? response.bodySize : 0);
    pair.isDone = true;
    pair.overtakenBy += this.#doneCount++;
    return pair;
  }
}
