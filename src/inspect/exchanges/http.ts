/** The exchanges of HTTP, with their heads as objects. */
import type { Connection } from '../../capture/connection.js';
import type { DecodeOptions } from '../../content/codings.js';
import type { Header } from '../../content/headers.js';
import { charsetOf, decodeText, headerText } from '../../content/text.js';
import type { Head, RequestHead, ResponseHead } from '../../protocols/heads.js';
import { serializeHead } from '../../protocols/http1/head.js';
import { decodedBody, endOffsetOf, sentBody } from './bodies.js';
import { type Half, type Pair, trailersOf } from './pairing.js';
import { pairBatches } from './pairs.js';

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
  /** The whole message exactly as it was sent. In HTTP/2 that is its head as text, and its body without the frames. */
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

async function* withoutFrames(connection: Connection, half: Half, head: Head): AsyncGenerator<Buffer> {
  yield serializeHead(head);
  yield* sentBody(connection, half);
}

function messageOf<H extends Head>(connection: Connection, half: Half, head: H, options: DecodeOptions): H & Message {
  const { direction, offset, size, wire, contentType } = half.start;
  const endOffset = endOffsetOf(half);
  const message: Message = {
    time: half.time,
    endTime: half.endTime,
    offset,
    headSize: size,
    endOffset,
    bodySize: half.bodySize,
    trailers: trailersOf(half),
    complete: half.end?.complete === true,
    raw: () =>
      wire.kind === 'http2'
        ? withoutFrames(connection, half, head)
        : connection.stream(direction, { start: offset, end: endOffset }),
    body: (notes) => decodedBody(connection, half, options, notes),
    async text() {
      const pieces: Buffer[] = [];
      for await (const piece of message.body()) pieces.push(piece);
      const bytes = Buffer.concat(pieces);
      return decodeText(bytes, charsetOf(bytes, contentType, message.complete));
    },
  };
  return Object.assign({}, head, message);
}

/** `pair` as an `Exchange`, if it is one of HTTP. */
export function exchangeOf(connection: Connection, pair: Pair, options: DecodeOptions): Exchange | undefined {
  const { index, request, interim, response } = pair;
  const { head, target } = request.start;
  if (!head) return undefined;
  const exchange: Exchange = {
    index,
    url: headerText(target),
    request: messageOf(connection, request, head, options),
    interim,
  };
  if (response?.start.head) exchange.response = messageOf(connection, response, response.start.head, options);
  return exchange;
}

/** The HTTP exchanges of a connection, in the order of their requests. One that carries something else has none. */
export async function* exchanges(connection: Connection, options: ExchangeOptions = {}): AsyncGenerator<Exchange> {
  for await (const pairs of pairBatches(connection, { keptBody: options.keptBody })) {
    for (const pair of pairs) {
      const exchange = exchangeOf(connection, pair, options);
      if (exchange) yield exchange;
    }
  }
}
