import type { Connection } from '../capture/connection.js';
import { type Direction, isData } from '../capture/format.js';
import { textDecoder } from '../fs/text-decoder.js';
import { type DecodeOptions, decodeContent } from './content.js';
import {
  type Framing,
  type Head,
  type Header,
  headerValue,
  parseStatusLine,
  type RequestHead,
  type ResponseHead,
  splitTarget,
} from './head.js';
import { HttpDecoder, type HttpEvent } from './http.js';
import { MessageParser } from './parser.js';
import { charsetOf, headerText } from './text.js';
import type { WebSocketMessage } from './websocket.js';

/** What requests and responses share. A large body is not held in memory, but read from the archive when asked for. */
export interface Message {
  /** When its first and last bytes passed. */
  time: Date;
  endTime: Date;
  headSize: number;
  /** Where it begins and ends among the bytes of its direction. */
  offset: number;
  endOffset: number;
  /** The size of the body without chunking, before it is decompressed. */
  bodySize: number;
  trailers: Header[];
  /** Unset if the recording ends, or stops making sense, before the body does. */
  complete: boolean;
  /** The whole message exactly as it was sent. */
  raw(): AsyncIterable<Buffer>;
  /** The body, de-chunked and decompressed. What went wrong with that is added to `notes`. */
  body(notes?: string[]): AsyncIterable<Buffer>;
  /** The whole decoded body as text, in the charset that it names. */
  text(): Promise<string>;
}

/** A request and its answer. */
export interface Exchange {
  /** Its place in the connection, from 0. */
  index: number;
  /** The full URL, as text. `request.target` has the bytes. */
  url: string;
  request: RequestHead & Message;
  /** Answers such as 100 and 103 that came before the final one. */
  interim: ResponseHead[];
  response?: ResponseHead & Message;
}

/** Options of `exchanges`. */
export interface ExchangeOptions extends DecodeOptions {
  /** Bodies up to this size stay in memory with their message. The default is 64 KiB. */
  keptBody?: number;
}

/** An event with the time of the bytes that completed it. */
export type TimedEvent = HttpEvent & { time: Date };

const KEPT_BODY = 64 * 1024;
/** Requests without an answer are given up when this many have gathered. */
const MAX_WAITING = 1000;

/** Tells whether a body that ends with the connection is whole. */
export const endedCleanly = ({ status, truncated, reason }: Connection): boolean =>
  status === 'closed' && !truncated && reason?.endsWith('-end') === true;

/** Runs a connection through an `HttpDecoder`. */
export async function* httpEvents(connection: Connection): AsyncGenerator<TimedEvent> {
  const decoder = new HttpDecoder();
  let { time } = connection;
  for await (const chunk of connection.chunks()) {
    time = chunk.time;
    if (isData(chunk.kind)) {
      for (const event of decoder.push(chunk.kind, chunk.data)) yield Object.assign(event, { time });
    }
  }
  for (const event of decoder.end(endedCleanly(connection))) yield Object.assign(event, { time });
}

/** The full URL of a request that was made on `connection`, in Latin-1 like its head. */
export function urlOf(connection: Pick<Connection, 'tls' | 'server'>, head: RequestHead): string {
  if (splitTarget(head.target)) return head.target;
  if (head.method === 'CONNECT') return `https://${head.target}`;
  const host =
    headerValue(head, 'host') || (connection.server.startsWith('unix:') ? '' : connection.server) || 'localhost';
  return `${connection.tls ? 'https' : 'http'}://${host}${head.target.startsWith('/') ? head.target : '/'}`;
}

async function* dechunk(wire: AsyncIterable<Buffer>, framing: Framing): AsyncGenerator<Buffer> {
  const parser = new MessageParser(parseStatusLine, false);
  parser.expect(framing);
  for await (const bytes of wire) {
    parser.push(bytes);
    for (let token = parser.next(); token; token = parser.next()) if (token.type === 'data') yield token.raw;
  }
}

/** A message whose body is still arriving. */
interface Growing<H> {
  message: H & Message;
  add(data: Buffer, time: Date): void;
  end(event: TimedEvent & { type: 'end' }): void;
}

/** What is known of a message besides its head: where it lies, and when it passed. */
export type MessageFacts = Omit<Message, 'raw' | 'body' | 'text'>;

/** A message that reads its bytes from `connection`, and its body too unless `kept` gives that. */
export function storedMessage<H extends Head>(
  connection: Connection,
  { direction, head, framing }: { direction: Direction; head: H; framing: Framing },
  facts: MessageFacts,
  options: DecodeOptions,
  kept?: () => Buffer[] | undefined,
): H & Message {
  const bytesFrom = (start: number) => connection.stream(direction, { start, end: message.endOffset });
  const message: H & Message = {
    ...head,
    ...facts,
    raw: () => bytesFrom(facts.offset),
    body: (notes) =>
      decodeContent(head, kept?.() ?? dechunk(bytesFrom(facts.offset + facts.headSize), framing), notes, options),
    async text() {
      const pieces: Buffer[] = [];
      for await (const piece of message.body()) pieces.push(piece);
      const bytes = Buffer.concat(pieces);
      return textDecoder(charsetOf(bytes, headerValue(head, 'content-type'), message.complete)).decode(bytes);
    },
  };
  return message;
}

function grow<H extends Head>(
  connection: Connection,
  start: { direction: Direction; head: H; offset: number; size: number; framing: Framing; time: Date },
  options: ExchangeOptions,
): Growing<H> {
  const { offset, size, time } = start;
  let kept: Buffer[] | undefined = [];
  const facts = {
    time,
    endTime: time,
    offset,
    headSize: size,
    endOffset: offset + size,
    bodySize: 0,
    trailers: [],
    complete: false,
  };
  const message = storedMessage(connection, start, facts, options, () => kept);
  return {
    message,
    add(data, now) {
      message.bodySize += data.length;
      message.endTime = now;
      if (message.bodySize > (options.keptBody ?? KEPT_BODY)) kept = undefined;
      kept?.push(Buffer.from(data));
    },
    end(event) {
      Object.assign(message, { trailers: event.trailers, complete: event.complete, endOffset: event.offset });
    },
  };
}

/** The HTTP/1 exchanges of a connection, in order. One that carries something else has none. */
export async function* exchanges(connection: Connection, options: ExchangeOptions = {}): AsyncGenerator<Exchange> {
  const waiting = new Map<number, { exchange: Exchange; ends: number; output: Growing<Head>; input?: Growing<Head> }>();
  const over = new Set<Direction>();
  let any = false;
  for await (const event of httpEvents(connection)) {
    if (event.type === 'raw' || event.type === 'frames') {
      over.add(event.direction);
      if (over.has('output') && (waiting.size === 0 || over.size === 2)) break;
      if (!any && event.direction === 'input') break;
    } else if (event.type === 'request') {
      const output = grow(connection, event, options);
      const exchange = {
        index: event.exchange,
        url: headerText(urlOf(connection, event.head)),
        request: output.message,
        interim: [],
      };
      waiting.set(event.exchange, { exchange, ends: 0, output });
      any = true;
    }
    const open = 'exchange' in event ? waiting.get(event.exchange) : undefined;
    if (!open) continue;
    if (event.type === 'interim') open.exchange.interim.push(event.head);
    else if (event.type === 'response') {
      const input = grow(connection, event, options);
      [open.input, open.exchange.response] = [input, input.message];
    } else if (event.type === 'body') open[event.direction]?.add(event.data, event.time);
    else if (event.type === 'end') {
      open[event.direction]?.end(event);
      open.ends++;
      for (const [index, { exchange, ends, input }] of waiting) {
        if (ends < 2 && (input || waiting.size <= MAX_WAITING)) break;
        waiting.delete(index);
        yield exchange;
      }
    }
  }
  for (const { exchange } of waiting.values()) yield exchange;
}

/** The WebSocket messages of a connection, both ways, in order. */
export async function* webSocketMessages(
  connection: Connection,
): AsyncGenerator<WebSocketMessage & { direction: Direction; time: Date }> {
  for await (const event of httpEvents(connection)) {
    if (event.type === 'message') yield { ...event.message, direction: event.direction, time: event.time };
  }
}
