import { createHash } from 'node:crypto';
import type { Duplex } from 'node:stream';
import { escapeControls } from '../../../content/escape.js';
import { headerValue, withHeader, withoutHeaders } from '../../../content/headers.js';
import { quoteStart } from '../../../content/text.js';
import { endOffsetsOf, webSocketEvents } from '../../../inspect/exchanges/websocket.js';
import type { RequestHead } from '../../../protocols/heads.js';
import { serializeHead } from '../../../protocols/http1/head.js';
import { frameHeader, WebSocketDecoder, type WebSocketMessage } from '../../../protocols/websocket/frames.js';
import { Inbox, sendAll } from '../../inbox.js';
import { differencesOf } from '../matching/differences.js';
import { readBody } from '../matching/meaning.js';
import { describeChanges } from '../matching/misses.js';
import { Pace } from '../pace.js';
import type { Recorded } from '../recorded.js';
import type { Mock } from '../session.js';

/** The `Sec-WebSocket-Accept` that answers a key (RFC 6455). */
const acceptFor = (key: string): string =>
  createHash('sha1').update(`${key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`).digest('base64');

const MAX_CONTROL_PAYLOAD = 125;
const INTERNAL_ERROR = 1011;
const CLOSE = 8;
const PONG = 10;
const QUOTED = 40;
const NO_HEAD = { method: '', target: '', version: '', headers: [] };
const EXTENSIONS = 'sec-websocket-extensions';

const frameOf = (opcode: number, payload: Buffer): Buffer =>
  Buffer.concat([frameHeader(opcode, payload.length, false), payload]);
const controlFrame = (opcode: number, payload: Buffer): Buffer =>
  frameOf(opcode, payload.subarray(0, MAX_CONTROL_PAYLOAD));

/** Holds as many whole characters of `reason` as fit. */
function closeFrame(reason: string): Buffer {
  const payload = Buffer.alloc(MAX_CONTROL_PAYLOAD);
  const start = payload.writeUInt16BE(INTERNAL_ERROR);
  return controlFrame(CLOSE, payload.subarray(0, start + payload.write(reason, start)));
}

const isPing = ({ type }: WebSocketMessage): boolean => type === 'ping' || type === 'pong';

/** Messages are compared as bodies are. Gives the first thing that differs. */
async function differenceOf(recorded: Buffer, got: Buffer, { matcher, secrets }: Mock): Promise<string | undefined> {
  if (got.equals(recorded)) return undefined;
  const { index } = matcher;
  const sideOf = async (data: Buffer) => ({
    head: NO_HEAD,
    meaning: index.meaningOf(NO_HEAD, await readBody(NO_HEAD, [data])),
  });
  const [before, now] = [await sideOf(recorded), await sideOf(got)];
  if (differencesOf(before.meaning, now.meaning).inBody.length === 0) return undefined;
  return escapeControls((await describeChanges(before, now, index, secrets))[0] as string);
}

/**
 * Accepts the upgrade, sends the server's recorded frames, and waits in between for each message that the client sent
 * then. Masks differ each time, so messages are compared and not bytes. Gives what was wrong, if anything.
 */
export async function playWebSocket(
  stream: Duplex,
  head: RequestHead,
  recorded: Recorded,
  mock: Mock,
): Promise<string | undefined> {
  const { connection, response, pair } = recorded;
  // A client that offers no compression gets each message in a plain frame.
  const isReframed =
    headerValue(response, EXTENSIONS) !== undefined && !headerValue(head, EXTENSIONS)?.includes('permessage-deflate');
  const kept = isReframed ? withoutHeaders(response.headers, /^sec-websocket-extensions$/i) : response.headers;
  const headers = withHeader(kept, 'Sec-WebSocket-Accept', acceptFor(headerValue(head, 'sec-websocket-key') ?? ''));
  stream.write(serializeHead({ ...response, headers }));

  const inbox = new Inbox(stream);
  const decoder = new WebSocketDecoder();
  const pace = new Pace(mock.realtime).from(pair.response.time);
  const heard: WebSocketMessage[] = [];
  async function next(): Promise<WebSocketMessage | undefined> {
    while (heard.length === 0) {
      const data = await inbox.next();
      if (!data) return undefined;
      for (const message of decoder.push(data)) {
        if (message.type === 'ping') stream.write(controlFrame(PONG, message.data));
        if (!isPing(message)) heard.push(message);
      }
    }
    return heard.shift();
  }
  function part(got: WebSocketMessage | undefined, nearest: string): string | undefined {
    if (got?.type === 'close') stream.write(controlFrame(CLOSE, got.data));
    if (!got || got.type === 'close') return undefined;
    const miss = `no recording of this message. Connection ${connection.uid} has ${nearest}`;
    stream.write(closeFrame(`ebfs mock: ${miss}`));
    return miss;
  }
  const quoted = (data: Buffer): string => quoteStart(mock.secrets.body(NO_HEAD, data), QUOTED);
  async function send(bytes: Buffer, time: Date): Promise<void> {
    await pace.until(time);
    await sendAll(stream, [bytes]);
  }

  try {
    let closed = false;
    for await (const event of webSocketEvents(connection, endOffsetsOf(pair))) {
      const isServers = event.direction === 'input';
      if (event.type === 'frames' && isServers && !isReframed) await send(event.data, event.time);
      if (event.type !== 'message') continue;
      const { type, opcode, data } = event.message;
      if (isServers && isReframed) await send(frameOf(opcode, data), event.time);
      closed ||= type === 'close';
      if (isServers || isPing(event.message)) continue;
      const got = await next();
      if (got?.type !== type) return part(got, quoted(data));
      const difference = type === 'close' ? undefined : await differenceOf(data, got.data, mock);
      if (difference) return part(got, `${quoted(data)}: ${difference}`);
      pace.from(event.time);
    }
    return closed ? undefined : part(await next(), 'no more');
  } finally {
    inbox.release();
  }
}
