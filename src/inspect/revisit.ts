/**
 * What does not stand on the wire as it is, such as rows as JSON, can only be had by decoding its connection again from
 * the start. So that this is not done for each exchange in turn, one pass keeps the events of many.
 */
import type { Connection } from '../capture/connection.js';
import type { TrafficEvent } from '../protocols/events.js';
import { eventBatches } from './events.js';

/** The `body` events of exchanges that are over. */
type Window = Map<number, TrafficEvent[]>;

/** About how much memory one window holds, and how many a connection keeps. */
const WINDOW_BYTES = 12 * 2 ** 20;
const WINDOWS = 3;
const EVENT_COST = 300;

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

/** Keeps the exchanges from `first` on, or only that one. One that opens a stream is never known to be over. */
async function fill(connection: Connection, first: number, readsOn: boolean): Promise<Window> {
  const window: Window = new Map();
  const open = new Map<number | undefined, { events: BodyEvent[]; ends: number }>();
  let size = 0;
  for await (const events of eventBatches(connection)) {
    for (const event of events) {
      if (event.type === 'request' && event.exchange >= first) open.set(event.exchange, { events: [], ends: 0 });
      const gathered = open.get(exchangeOf(event));
      if (!gathered) continue;
      size += EVENT_COST + (event.type === 'body' ? event.data.length : 0);
      if (event.type === 'body') gathered.events.push(event);
      else if (event.type === 'response' && event.opensStream) open.delete(event.exchange);
      else if (event.type === 'end' && ++gathered.ends === 2) {
        open.delete(event.exchange);
        window.set(event.exchange, joined(gathered.events));
        size -= EVENT_COST * (gathered.events.length - (window.get(event.exchange)?.length ?? 0));
      }
      if (size > WINDOW_BYTES || (!readsOn && window.has(first))) return window;
    }
  }
  for (const [index, { events }] of open) window.set(index as number, joined(events));
  return window;
}

class Revisitor {
  readonly #windows: Window[] = [];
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
    const window = await fill(this.connection, index, this.#windows.length > 0);
    if (this.#windows.push(window) > WINDOWS) this.#windows.shift();
    return window.get(index);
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
