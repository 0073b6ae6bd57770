import { type Connection, chunkBatchesOf } from '../capture/connection.js';
import { type Direction, isData } from '../capture/format.js';
import type { Chunk } from '../capture/segments.js';
import type { TrafficEvent } from '../protocols/events.js';
import { HttpDecoder, type HttpEvent } from '../protocols/http-decoder.js';
import { TrafficDecoder } from '../protocols/traffic.js';
import type { WebSocketMessage } from '../protocols/websocket/frames.js';

/** An event with the time of the bytes that completed it. */
export type TimedEvent = HttpEvent & { time: Date };

/** Tells whether a body that ends with the connection is whole. */
export const endedCleanly = ({ status, truncated, reason }: Connection): boolean =>
  status === 'closed' && !truncated && reason?.endsWith('-end') === true;

export function* eventsOfChunks(decoder: TrafficDecoder, chunks: readonly Chunk[]): Generator<TrafficEvent> {
  for (const { kind, data, time } of chunks) if (isData(kind)) yield* decoder.push(kind, data, time);
}

/** The events of a connection, in batches. Read each to its end before asking for the next. */
export async function* eventBatches(
  connection: Connection,
  decoder = new TrafficDecoder(connection),
): AsyncGenerator<Iterable<TrafficEvent>> {
  for await (const chunks of chunkBatchesOf(connection)) yield eventsOfChunks(decoder, chunks);
  yield decoder.end(endedCleanly(connection));
}

/** Runs a connection through an `HttpDecoder`. */
export async function* httpEvents(connection: Connection): AsyncGenerator<TimedEvent> {
  const decoder = new HttpDecoder();
  let { time } = connection;
  for await (const chunks of chunkBatchesOf(connection)) {
    for (const chunk of chunks) {
      time = chunk.time;
      if (!isData(chunk.kind)) continue;
      for (const event of decoder.push(chunk.kind, chunk.data)) yield Object.assign(event, { time });
    }
  }
  for (const event of decoder.end(endedCleanly(connection))) yield Object.assign(event, { time });
}

/** The WebSocket messages of a connection, both ways, in order. */
export async function* webSocketMessages(
  connection: Connection,
): AsyncGenerator<WebSocketMessage & { direction: Direction; time: Date }> {
  for await (const event of httpEvents(connection)) {
    if (event.type === 'message') yield { ...event.message, direction: event.direction, time: event.time };
  }
}
