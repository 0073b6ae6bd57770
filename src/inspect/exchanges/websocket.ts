/** What follows an exchange that has switched to WebSocket, for those who need its frames and opcodes. */
import type { Connection } from '../../capture/connection.js';
import { type Direction, isData } from '../../capture/format.js';
import { WebSocketDecoder, type WebSocketMessage } from '../../protocols/websocket/frames.js';
import { endOffsetOf } from './bodies.js';
import type { Pair } from './pairing.js';

type Passed = { direction: Direction; time: Date };
/** `frames` are the bytes that the next messages come from. */
type WebSocketEvent = Passed & ({ type: 'frames'; data: Buffer } | { type: 'message'; message: WebSocketMessage });

export const endOffsetsOf = ({ request, response }: Pair): Record<Direction, number> => ({
  output: endOffsetOf(request),
  input: response ? endOffsetOf(response) : 0,
});

/** It ends where bytes are missing. */
export async function* webSocketEvents(
  connection: Connection,
  from: Record<Direction, number>,
): AsyncGenerator<WebSocketEvent> {
  const decoders = { output: new WebSocketDecoder(), input: new WebSocketDecoder() };
  const ahead = { ...from };
  let { time } = connection;
  for await (const chunk of connection.chunks()) {
    const { kind: direction } = chunk;
    time = chunk.time;
    if (!isData(direction)) continue;
    if (chunk.gap && ahead[direction] === 0) break;
    const data = chunk.data.subarray(ahead[direction]);
    ahead[direction] -= chunk.data.length - data.length;
    if (data.length > 0) yield { type: 'frames', direction, time, data };
    for (const message of decoders[direction].push(data)) yield { type: 'message', direction, time, message };
  }
  for (const direction of ['output', 'input'] as const)
    for (const message of decoders[direction].end()) yield { type: 'message', direction, time, message };
}

export async function* messagesAfter(connection: Connection, pair: Pair): AsyncGenerator<WebSocketMessage & Passed> {
  for await (const event of webSocketEvents(connection, endOffsetsOf(pair)))
    if (event.type === 'message') yield { ...event.message, direction: event.direction, time: event.time };
}
