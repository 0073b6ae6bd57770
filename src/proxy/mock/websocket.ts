import { createHash } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { Connection } from '../../capture/connection.js';
import { httpEvents } from '../../inspect/exchanges.js';
import { WebSocketDecoder, type WebSocketMessage } from '../../inspect/websocket.js';
import { Inbox, sendAll } from '../inbox.js';

/** The `Sec-WebSocket-Accept` that answers a key (RFC 6455). */
export const acceptFor = (key: string): string =>
  createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64');

const controlFrame = (opcode: number, payload: Buffer): Buffer =>
  Buffer.concat([Buffer.of(0x80 | opcode, Math.min(payload.length, 125)), payload.subarray(0, 125)]);
const isPing = ({ type }: WebSocketMessage): boolean => type === 'ping' || type === 'pong';

/**
 * Sends the server's recorded frames, and waits in between for each message that the client sent then.
 * Masks differ each time, so messages are compared and not bytes. Gives what was wrong, if anything.
 */
export async function playWebSocket(stream: Duplex, connection: Connection): Promise<string | undefined> {
  const inbox = new Inbox(stream);
  const decoder = new WebSocketDecoder();
  const heard: WebSocketMessage[] = [];
  async function next(): Promise<WebSocketMessage | undefined> {
    while (heard.length === 0) {
      const data = await inbox.next();
      if (!data) return undefined;
      for (const message of decoder.push(data)) {
        if (message.type === 'ping') stream.write(controlFrame(10, message.data));
        if (!isPing(message)) heard.push(message);
      }
    }
    return heard.shift();
  }
  function part(got: WebSocketMessage | undefined, nearest: string): string | undefined {
    if (got?.type === 'close') stream.write(controlFrame(8, got.data));
    if (!got || got.type === 'close') return undefined;
    const miss = `no recording of this message. Connection ${connection.uid} has ${nearest}`;
    stream.write(
      controlFrame(
        8,
        Buffer.concat([Buffer.of(0x03, 0xf3), Buffer.from(`ebfs mock: ${miss}`.replace(/[^ -~]/g, '?'))]),
      ),
    );
    return miss;
  }

  try {
    let closed = false;
    for await (const event of httpEvents(connection)) {
      if (event.type === 'frames' && event.direction === 'input') await sendAll(stream, [event.data]);
      if (event.type !== 'message' || isPing(event.message)) continue;
      const { type, data } = event.message;
      closed ||= type === 'close';
      if (event.direction === 'input') continue;
      const got = await next();
      if (got?.type !== type || (type !== 'close' && !got.data.equals(data))) {
        return part(got, JSON.stringify(data.toString('utf8', 0, 40)));
      }
    }
    return closed ? undefined : part(await next(), 'no more');
  } finally {
    inbox.release();
  }
}
