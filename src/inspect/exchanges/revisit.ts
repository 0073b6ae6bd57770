/**
 * What does not stand on the wire as it is, such as rows as JSON, can only be had by decoding its connection again from
 * the start. So that this is not done for each exchange in turn, one pass keeps the events of many, and
 * goes on from there for the next.
 */
import { type Connection, chunkBatchesOf } from '../../capture/connection.js';
import type { Chunk } from '../../capture/segments.js';
import type { TrafficEvent } from '../../protocols/events.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import { endedCleanly, eventBatches, eventsOfChunks } from './events.js';

/** The `body` events of exchanges that are over. */
type Window = Map<number, TrafficEvent[]>;

/** About how much memory one window holds, and how many a connection keeps. */
const WINDOW_BYTES = 12 * 2 ** 20;
const WINDOWS = 3;
const EVENT_COST = 300;
/** An exchange that lies further ahead is no neighbour of those before, which are not kept then. */
const NEAR = 1000;

const exchangeOf = (event: TrafficEvent): number | undefined => ('exchange' in event ? event.exchange : undefined);
const isContent = ({ type }: TrafficEvent): boolean => type === 'body' || type === 'message';

type BodyEvent = TrafficEvent & { type: 'body' };

/** Copies the pieces that one side sent at one time into one, so that they keep nothing else alive. */
function joined(events: BodyEvent[]): BodyEvent[] {
  const runs: BodyEvent[][] = [];
  for (const event of events) {
    const run = runs.at(-1);
    if (run?.[0]?.direction === event.direction && run[0].time === event.time) run.push(event);
    else runs.push([event]);
  }
  return runs.map((run) => ({ ...(run[0] as BodyEvent), data: Buffer.concat(run.map(({ data }) => data)) }));
}

/** A reading of a connection that can rest, and holds no open file meanwhile. */
class Pass {
  readonly #decoder: TrafficDecoder;
  /** One that opens a stream is never known to be over, and is not among them. */
  readonly #open = new Map<number | undefined, { events: BodyEvent[]; ends: number; size: number }>();
  /** The segment that it has come to, and how many of its bytes are read. It is -1 before the first chunk. */
  #place = { segment: 0, offset: -1 };
  #nextExchange = 0;
  #window: Window = new Map();
  #size = 0;

  constructor(private readonly connection: Connection) {
    this.#decoder = new TrafficDecoder(connection);
  }

  get #openSize(): number {
    return [...this.#open.values()].reduce((sum, { size }) => sum + size, 0);
  }

  isBefore(index: number): boolean {
    return index >= this.#nextExchange || this.#open.has(index);
  }

  /** Reads on until a window is full, or unless it `readsOn` until that has the exchange `index`. */
  async fill(index: number, readsOn: boolean): Promise<Window> {
    const first = index - this.#nextExchange > NEAR || !readsOn ? index : 0;
    this.#window = new Map();
    this.#size = this.#openSize;
    for await (const chunk of this.#unread()) {
      this.#gather(eventsOfChunks(this.#decoder, [chunk]), first);
      if (this.#size > WINDOW_BYTES || (!readsOn && this.#window.has(index))) return this.#rest();
    }
    this.#gather(this.#decoder.end(endedCleanly(this.connection)), first);
    for (const [exchange, { events }] of this.#open) this.#window.set(exchange as number, joined(events));
    this.#open.clear();
    this.#nextExchange = Number.POSITIVE_INFINITY;
    return this.#window;
  }

  /** What takes half a window before it is over is too large to keep. */
  #rest(): Window {
    if (this.#openSize > WINDOW_BYTES / 2) this.#open.clear();
    return this.#window;
  }

  async *#unread(): AsyncGenerator<Chunk> {
    const from = this.#place;
    let at = { segment: -1, offset: 0 };
    for await (const chunks of chunkBatchesOf(this.connection, from.segment)) {
      for (const chunk of chunks) {
        const { segment, data } = chunk;
        const start = segment === at.segment ? at.offset : 0;
        at = { segment, offset: start + data.length };
        if (segment < from.segment || (segment === from.segment && at.offset <= from.offset)) continue;
        this.#place = at;
        const seen = segment === from.segment ? from.offset - start : 0;
        yield seen > 0 ? { ...chunk, gap: undefined, data: data.subarray(seen) } : chunk;
      }
    }
  }

  #gather(events: Iterable<TrafficEvent>, first: number): void {
    for (const event of events) {
      if (event.type === 'request') this.#nextExchange = event.exchange + 1;
      if (event.type === 'request' && event.exchange >= first)
        this.#open.set(event.exchange, { events: [], ends: 0, size: 0 });
      const gathered = this.#open.get(exchangeOf(event));
      if (!gathered) continue;
      const size = EVENT_COST + (event.type === 'body' ? event.data.length : 0);
      gathered.size += size;
      this.#size += size;
      if (event.type === 'body') gathered.events.push(event);
      else if (event.type === 'response' && event.opensStream) this.#open.delete(event.exchange);
      else if (event.type === 'end' && ++gathered.ends === 2) {
        const kept = joined(gathered.events);
        this.#open.delete(event.exchange);
        this.#window.set(event.exchange, kept);
        this.#size -= EVENT_COST * (gathered.events.length - kept.length);
      }
    }
  }
}

class Revisitor {
  readonly #windows: Window[] = [];
  #pass: Pass | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly connection: Connection) {}

  /** Gives nothing for an exchange that is too large to keep. */
  get(index: number): Promise<TrafficEvent[] | undefined> {
    const events = this.#turn.then(() => this.#find(index) ?? this.#load(index));
    this.#turn = events.catch(() => {});
    return events;
  }

  #find(index: number): TrafficEvent[] | undefined {
    return this.#windows.find((window) => window.has(index))?.get(index);
  }

  async #load(index: number): Promise<TrafficEvent[] | undefined> {
    const pass = this.#pass?.isBefore(index) ? this.#pass : new Pass(this.connection);
    // One that fails is not taken up again.
    this.#pass = undefined;
    while (pass.isBefore(index)) {
      const window = await pass.fill(index, this.#windows.length > 0);
      if (this.#windows.push(window) > WINDOWS) this.#windows.shift();
    }
    this.#pass = pass;
    return this.#find(index);
  }
}

const revisitors = new WeakMap<Connection, Revisitor>();

function revisitorOf(connection: Connection): Revisitor {
  const revisitor = revisitors.get(connection) ?? new Revisitor(connection);
  revisitors.set(connection, revisitor);
  return revisitor;
}

/** The `body` and `message` events of one exchange. */
export async function* revisit(
  connection: Connection,
  index: number,
  opensStream = false,
): AsyncGenerator<TrafficEvent> {
  const kept = opensStream ? undefined : await revisitorOf(connection).get(index);
  if (kept) return yield* kept;
  let ends = 0;
  for await (const events of eventBatches(connection)) {
    for (const event of events) {
      if (exchangeOf(event) !== index) continue;
      if (isContent(event)) yield event;
      if (event.type === 'end' && ++ends === 2 && !opensStream) return;
    }
  }
}
