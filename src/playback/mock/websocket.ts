import { createHash } from 'node:crypto';
import type { Duplex } from 'node:stream';
import type { Connection } from '../../capture/connection.js';
import { quoteStart } from '../../content/text.js';
import { httpEvents } from '../../inspect/events.js';
import { WebSocketDecoder, type WebSocketMessage } from '../../protocols/websocket/frames.js';
import { Inbox, sendAll } from '../inbox.js';

/** The `Sec-WebSocket-Accept` that answers a key (RFC 6455). */
export const acceptFor = (key: string): string =>
  createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64');

const MAX_CONTROL_PAYLOAD = 125;
const INTERNAL_ERROR = 1011;

const controlFrame = (opcode: number, payload: Buffer): Buffer =>
  Buffer.concat([
    Buffer.of(0x80 | opcode, Math.min(payload.length, MAX_CONTROL_PAYLOAD)),
    payload.subarray(0, MAX_CONTROL_PAYLOAD),
  ]);

/** Holds as many whole characters of `reason` as fit. */
function closeFrame(reason: string): Buffer {
  const payload = Buffer.alloc(MAX_CONTROL_PAYLOAD);
  const start = payload.writeUInt16BE(INTERNAL_ERROR);
  return controlFrame(8, payload.subarray(0, start + payload.write(reason, start)));
}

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
    stream.write(closeFrame(`ebfs mock: ${miss}`));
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
        return part(got, quoteStart(data, 40));
      }
    }
    return closed ? undefined : part(await next(), 'no more');
  } finally {
    inbox.release();
  }
}
