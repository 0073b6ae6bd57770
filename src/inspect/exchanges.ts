import { type Connection, chunkBatchesOf } from '../capture/connection.js';
import { type Direction, isData } from '../capture/format.js';
import type { Chunk } from '../capture/segments.js';
import { type DecodeOptions, decodeAtOnce, decodeContent } from '../content/codings.js';
import { type Header, headerValue } from '../content/headers.js';
import { charsetOf, decodeText, headerText } from '../content/text.js';
import { HttpDecoder, type HttpEvent } from '../protocols/http1/decoder.js';
import {
  type Framing,
  type Head,
  parseStatusLine,
  type RequestHead,
  type ResponseHead,
  splitTarget,
} from '../protocols/http1/head.js';
import { MessageParser } from '../protocols/http1/parser.js';
import type { WebSocketMessage } from '../protocols/websocket/frames.js';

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

/** Holds the pieces of a body, while that is small. */
const KEPT = Symbol('kept');
type Kept = { [KEPT]?: Buffer[] | undefined };
const KEPT_BODY = 64 * 1024;
/** Requests without an answer are given up when this many have gathered. */
const MAX_WAITING = 1000;

/** Tells whether a body that ends with the connection is whole. */
export const endedCleanly = ({ status, truncated, reason }: Connection): boolean =>
  status === 'closed' && !truncated && reason?.endsWith('-end') === true;

/** `httpEvents` for consumers to whom a promise for each event is too dear. Read each batch before asking for the next. */
export async function* httpEventBatches(connection: Connection): AsyncGenerator<Iterable<TimedEvent>> {
  const decoder = new HttpDecoder();
  let { time } = connection;
  const timed = (event: HttpEvent & { time?: Date }): TimedEvent => {
    event.time = time;
    return event as TimedEvent;
  };
  function* eventsOf(chunks: Chunk[]): Generator<TimedEvent> {
    for (const chunk of chunks) {
      time = chunk.time;
      if (isData(chunk.kind)) for (const event of decoder.push(chunk.kind, chunk.data)) yield timed(event);
    }
  }
  for await (const chunks of chunkBatchesOf(connection)) yield eventsOf(chunks);
  yield Array.from(decoder.end(endedCleanly(connection)), timed);
}

/** Runs a connection through an `HttpDecoder`. */
export async function* httpEvents(connection: Connection): AsyncGenerator<TimedEvent> {
  for await (const events of httpEventBatches(connection)) yield* events;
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

/** A message that reads its bytes from `connection`, and its body too unless that is `kept`. */
export function storedMessage<H extends Head>(
  connection: Connection,
  { direction, head, framing }: { direction: Direction; head: H; framing: Framing },
  facts: MessageFacts,
  options: DecodeOptions,
  kept?: Buffer[],
): H & Message & Kept {
  const bytesFrom = (start: number) => connection.stream(direction, { start, end: message.endOffset });
  const methods: Pick<Message, 'raw' | 'body' | 'text'> = {
    raw: () => bytesFrom(facts.offset),
    body: (notes) =>
      decodeContent(head, message[KEPT] ?? dechunk(bytesFrom(facts.offset + facts.headSize), framing), notes, options),
    async text() {
      const pieces: Buffer[] = [];
      for await (const piece of message.body()) pieces.push(piece);
      const bytes = Buffer.concat(pieces);
      return decodeText(bytes, charsetOf(bytes, headerValue(head, 'content-type'), message.complete));
    },
  };
  // V8 takes ten times as long to spread these into one literal.
  const message = Object.assign({}, head, facts, methods) as H & Message & Kept;
  return Object.defineProperty(message, KEPT, { value: kept, writable: true });
}

/** The whole decoded body of `message`, if it is in memory and quick to decode. */
export function bodyAtHand(message: Head & Message & Kept, options: DecodeOptions): Buffer | undefined {
  const pieces = message[KEPT];
  if (!pieces) return undefined;
  return decodeAtOnce(message, pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces), options);
}

function grow<H extends Head>(
  connection: Connection,
  start: { direction: Direction; head: H; offset: number; size: number; framing: Framing; time: Date },
  options: ExchangeOptions,
): Growing<H> {
  const { offset, size, time } = start;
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
  const message = storedMessage(connection, start, facts, options, []);
  return {
    message,
    add(data, now) {
      message.bodySize += data.length;
      message.endTime = now;
      if (message.bodySize > (options.keptBody ?? KEPT_BODY)) message[KEPT] = undefined;
      message[KEPT]?.push(Buffer.from(data));
    },
    end(event) {
      message.trailers = event.trailers;
      message.complete = event.complete;
      message.endOffset = event.offset;
    },
  };
}

/** An exchange whose messages are still arriving, and how many of them have ended. */
interface Waiting {
  exchange: Exchange;
  ends: number;
  output: Growing<Head>;
  input?: Growing<Head>;
}

/** Pairs the events of a connection into exchanges. */
class Pairing {
  /** Set once no further exchange can come. */
  isOver = false;
  readonly #waiting = new Map<number, Waiting>();
  /** The directions that are no longer HTTP. */
  readonly #left = new Set<Direction>();
  #any = false;

  constructor(
    private readonly connection: Connection,
    private readonly options: ExchangeOptions,
  ) {}

  /** Gives the exchanges that `events` complete. */
  take(events: Iterable<TimedEvent>): Exchange[] {
    const done: Exchange[] = [];
    for (const event of events) {
      if (event.type === 'raw' || event.type === 'frames') this.#leave(event.direction);
      else if (event.type === 'request') this.#begin(event);
      else if ('exchange' in event) this.#add(event, done);
      if (this.isOver) break;
    }
    return done;
  }

  /** The exchanges that were never completed. */
  rest(): Exchange[] {
    return Array.from(this.#waiting.values(), ({ exchange }) => exchange);
  }

  #leave(direction: Direction): void {
    this.#left.add(direction);
    const noMoreAnswers = this.#waiting.size === 0 || this.#left.size === 2;
    this.isOver = (this.#left.has('output') && noMoreAnswers) || (!this.#any && direction === 'input');
  }

  #begin(event: TimedEvent & { type: 'request' }): void {
    const output = grow(this.connection, event, this.options);
    const url = headerText(urlOf(this.connection, event.head));
    const exchange = { index: event.exchange, url, request: output.message, interim: [] };
    this.#waiting.set(event.exchange, { exchange, ends: 0, output });
    this.#any = true;
  }

  #add(event: TimedEvent & { exchange: number }, done: Exchange[]): void {
    const open = this.#waiting.get(event.exchange);
    if (!open) return;
    if (event.type === 'interim') open.exchange.interim.push(event.head);
    else if (event.type === 'response') {
      const input = grow(this.connection, event, this.options);
      open.input = input;
      open.exchange.response = input.message;
    } else if (event.type === 'body') open[event.direction]?.add(event.data, event.time);
    else if (event.type === 'end') {
      open[event.direction]?.end(event);
      open.ends++;
      for (const [index, { exchange, ends, input }] of this.#waiting) {
        if (ends < 2 && (input || this.#waiting.size <= MAX_WAITING)) break;
        this.#waiting.delete(index);
        done.push(exchange);
      }
    }
  }
}

/** `exchanges`, in batches. */
export async function* exchangeBatches(connection: Connection, options: ExchangeOptions): AsyncGenerator<Exchange[]> {
  const pairing = new Pairing(connection, options);
  for await (const events of httpEventBatches(connection)) {
    const done = pairing.take(events);
    if (done.length > 0) yield done;
    if (pairing.isOver) break;
  }
  yield pairing.rest();
}

/** The HTTP/1 exchanges of a connection, in order. One that carries something else has none. */
export async function* exchanges(connection: Connection, options: ExchangeOptions = {}): AsyncGenerator<Exchange> {
  for await (const batch of exchangeBatches(connection, options)) yield* batch;
}

/** The WebSocket messages of a connection, both ways, in order. */
export async function* webSocketMessages(
  connection: Connection,
): AsyncGenerator<WebSocketMessage & { direction: Direction; time: Date }> {
  for await (const event of httpEvents(connection)) {
    if (event.type === 'message') yield { ...event.message, direction: event.direction, time: event.time };
  }
}
