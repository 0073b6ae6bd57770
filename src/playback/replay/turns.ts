import type { Duplex } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import type { Connection } from '../../capture/connection.js';
import type { Direction } from '../../capture/format.js';
import type { Segment } from '../../capture/segments.js';
import { webSocketEvents } from '../../inspect/exchanges/websocket.js';
import { putBack } from '../../net/streams.js';
import { WebSocketDecoder, type WebSocketMessage } from '../../protocols/websocket/frames.js';
import { Inbox, sendAll } from '../inbox.js';
import { compareBytes, type Difference, NOTHING, sampleOf } from './difference.js';

/** What a replay has found so far. */
export interface Findings {
  /** How many answers were compared. */
  compared: number;
  differences: Difference[];
}

/** Once an answer is known to differ, or seems complete, this much silence ends it. */
const SETTLE_MS = 200;

/** Plays the client's segments, and compares each of the server's with as many bytes of the live answer. */
export async function replayTurns(
  stream: Duplex,
  connection: Connection,
  timeout: number,
  findings: Findings,
): Promise<void> {
  const inbox = new Inbox(stream);
  const segments = await connection.segments();
  const answers = segments.filter(({ kind }) => kind === 'input');
  let answered = 0;
  let sending: Promise<unknown> = Promise.resolve();

  async function* answer(expected: Buffer, size: number, following?: Segment): AsyncGenerator<Buffer> {
    let [heard, differs] = [0, false];
    // An answer that differs may also be longer, and what is left over must not be taken for the next one.
    while (heard < size || (differs && heard < 2 * size + 65_536)) {
      const data = await inbox.next(
        differs ? Math.min(SETTLE_MS, timeout) : timeout,
        differs ? undefined : size - heard,
      );
      if (!data) return;
      differs ||=
        heard < expected.length &&
        !data.subarray(0, expected.length - heard).equals(expected.subarray(heard, heard + data.length));
      heard += data.length;
      yield data;
    }
    // Bytes that came with this answer belong to it, unless they are the start of the next.
    const surplus = following && stream.readableLength > 0 ? await inbox.next(0) : undefined;
    if (!surplus || !following) return;
    const start = await buffer(connection.read(following, { end: surplus.length }));
    if (start.equals(surplus.subarray(0, start.length))) putBack(stream, surplus);
    else yield surplus;
  }

  for (const segment of segments) {
    // Sending is not waited for: a server that echoes would stall unless it is read meanwhile.
    if (segment.kind === 'output') sending = sending.then(() => sendAll(stream, connection.read(segment)));
    else if (segment.kind === 'client-disconnect') sending = sending.then(() => stream.end());
    else if (segment.kind === 'input') {
      const recorded = await sampleOf(connection.read(segment));
      const received = await sampleOf(answer(recorded.start, segment.size, answers[++answered]));
      findings.compared++;
      findings.differences.push(...compareBytes(`segment ${segment.number}`, recorded, received));
      if (received.size === 0) return;
    }
    sending.catch(() => stream.destroy());
  }
  const extra = await inbox.next(Math.min(SETTLE_MS, timeout));
  if (extra && connection.status === 'closed' && !connection.truncated) {
    findings.differences.push(...compareBytes('after the last segment', await sampleOf([]), await sampleOf([extra])));
  }
  await Promise.race([sending, inbox.next(timeout)]);
}

/** Plays the client's WebSocket frames, and compares the server's messages. Pings and pongs do not count. */
export async function replayWebSocket(
  stream: Duplex,
  connection: Connection,
  offsets: Record<Direction, number>,
  timeout: number,
  findings: Findings,
): Promise<void> {
  const inbox = new Inbox(stream);
  const decoder = new WebSocketDecoder();
  const heard: WebSocketMessage[] = [];
  const counts = ({ type }: WebSocketMessage): boolean => type !== 'ping' && type !== 'pong';
  let number = 0;
  /** The next message. Pings do not put the deadline off. */
  async function next(patience: number): Promise<WebSocketMessage | undefined> {
    for (const deadline = Date.now() + patience; heard.length === 0 && Date.now() < deadline; ) {
      const data = await inbox.next(deadline - Date.now());
      if (!data) break;
      for (const message of decoder.push(data)) if (counts(message)) heard.push(message);
    }
    return heard.shift();
  }

  for await (const event of webSocketEvents(connection, offsets)) {
    if (event.type === 'frames' && event.direction === 'output') stream.write(event.data);
    if (event.type !== 'message' || event.direction !== 'input' || !counts(event.message)) continue;
    const [where, recorded, received] = [`WebSocket message ${number++}`, event.message, await next(timeout)];
    findings.compared++;
    if (received?.type !== recorded.type) {
      findings.differences.push({ where, recorded: recorded.type, received: received?.type ?? NOTHING });
    } else {
      findings.differences.push(
        ...compareBytes(where, await sampleOf([recorded.data]), await sampleOf([received.data])),
      );
    }
    if (!received) return;
  }
  const extra = await next(Math.min(SETTLE_MS, timeout));
  if (extra && extra.type !== 'close' && connection.status === 'closed' && !connection.truncated) {
    findings.differences.push({ where: `WebSocket message ${number}`, recorded: NOTHING, received: extra.type });
  }
}
