import { type Connection, chunkBatchesOf } from '../../capture/connection.js';
import { type Direction, isData } from '../../capture/format.js';
import type { Chunk } from '../../capture/segments.js';
import type { TrafficEvent } from '../../protocols/events.js';
import { HttpDecoder, type HttpEvent } from '../../protocols/http-decoder.js';
import type { Preamble } from '../../protocols/preambles/steps.js';
import { gapNote } from '../../protocols/protocol.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import type { WebSocketMessage } from '../../protocols/websocket/frames.js';

/** An event with the time of the bytes that completed it. */
export type TimedEvent = HttpEvent & { time: Date };

/** Tells whether a body that ends with the connection is whole. */
export const endedCleanly = ({ status, truncated, reason }: Connection): boolean =>
  status === 'closed' && !truncated && reason?.endsWith('-end') === true;

export function* eventsOfChunks(decoder: TrafficDecoder, chunks: readonly Chunk[]): Generator<TrafficEvent> {
  for (const { kind, data, time, gap } of chunks) {
    if (!isData(kind)) {
      decoder.disconnectedAt ??= time;
      continue;
    }
    if (gap) yield* decoder.gap(kind, gap, time);
    yield* decoder.push(kind, data, time);
  }
}

/** The events of a connection, in batches. Read each to its end before asking for the next. */
export async function* eventBatches(
  connection: Connection,
  decoder = new TrafficDecoder(connection),
): AsyncGenerator<Iterable<TrafficEvent>> {
  for await (const chunks of chunkBatchesOf(connection)) yield eventsOfChunks(decoder, chunks);
  yield decoder.end(endedCleanly(connection));
}

/** What leads up to the first request of a connection. */
export async function preamblesOf(connection: Connection): Promise<Preamble[]> {
  const decoder = new TrafficDecoder(connection);
  for await (const events of eventBatches(connection, decoder)) {
    if ([...events].some(({ type }) => type === 'request') || decoder.isOver) break;
  }
  return decoder.preambles.flatMap(({ preamble }) => preamble ?? []);
}

/** Runs a connection through an `HttpDecoder`. From where bytes are missing, all is `raw`. */
export async function* httpEvents(connection: Connection): AsyncGenerator<TimedEvent> {
  let decoder: HttpDecoder | undefined = new HttpDecoder();
  const offsets = { output: 0, input: 0 };
  function* eventsOf(direction: Direction, { data, gap }: Chunk): Generator<HttpEvent> {
    if (gap) {
      yield* decoder?.end(false) ?? [];
      yield { type: 'note', direction, text: gapNote(gap) };
      decoder = undefined;
    }
    if (decoder) yield* decoder.push(direction, data);
    else if (data.length > 0) yield { type: 'raw', direction, data, offset: offsets[direction] };
    offsets[direction] += data.length;
  }
  let { time } = connection;
  for await (const chunks of chunkBatchesOf(connection)) {
    for (const chunk of chunks) {
      time = chunk.time;
      if (isData(chunk.kind)) for (const event of eventsOf(chunk.kind, chunk)) yield Object.assign(event, { time });
    }
  }
  for (const event of decoder?.end(endedCleanly(connection)) ?? []) yield Object.assign(event, { time });
}

/** The WebSocket messages of a connection, both ways, in order. */
export async function* webSocketMessages(
  connection: Connection,
): AsyncGenerator<WebSocketMessage & { direction: Direction; time: Date }> {
  for await (const event of httpEvents(connection)) {
    if (event.type === 'message') yield { ...event.message, direction: event.direction, time: event.time };
  }
}
