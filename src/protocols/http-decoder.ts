import type { Direction } from '../capture/format.js';
import { Http1Decoder, type Http1Event } from './http1/decoder.js';
import { isWebSocketAnswer } from './http1/head.js';
import { WebSocketDecoder, type WebSocketMessage } from './websocket/frames.js';

/**
 * What an `HttpDecoder` finds. `exchange` counts a connection's requests from 0, and `offset` counts the bytes of
 * one direction. `body` is de-chunked but still compressed. `frames` are the bytes that the next `message`s come
 * from, and `raw` is whatever is not HTTP.
 */
export type HttpEvent =
  | Http1Event
  | { direction: Direction; type: 'frames'; data: Buffer }
  | { direction: Direction; type: 'message'; exchange: number; message: WebSocketMessage };

/**
 * Makes sense of both directions of a connection as HTTP/1, and as WebSocket after an upgrade. Give it the bytes in
 * the order in which they passed, cut anywhere. It does no I/O and never throws: what it cannot read comes out as `raw`.
 */
export class HttpDecoder {
  readonly #http = new Http1Decoder();
  /** The directions that stopped being HTTP before any upgrade. */
  readonly #broken = new Set<Direction>();
  #upgrade: { exchange: number; output: WebSocketDecoder; input: WebSocketDecoder } | undefined;

  /** Takes the next bytes of one direction, which must not be changed afterwards. */
  *push(direction: Direction, bytes: Uint8Array): Generator<HttpEvent> {
    for (const event of this.#http.push(direction, bytes)) {
      if (event.type === 'response' && isWebSocketAnswer(event.head)) {
        this.#upgrade = { exchange: event.exchange, output: new WebSocketDecoder(), input: new WebSocketDecoder() };
      }
      if (event.type === 'raw' && !this.#upgrade) this.#broken.add(event.direction);
      if (event.type !== 'raw' || this.#broken.has(event.direction)) yield event;
      else {
        yield { type: 'frames', direction: event.direction, data: event.data };
        yield* this.#messages(event.direction, (decoder) => decoder.push(event.data));
      }
    }
  }

  /** Says that live traffic pauses. A lone word such as `PING` is then no longer taken for the start of a request. */
  pause(): Generator<HttpEvent> {
    return this.#http.pause();
  }

  /** Says that no more bytes come. `serverEnded` tells whether the server's side was seen to end. */
  *end(serverEnded = true): Generator<HttpEvent> {
    yield* this.#http.end(serverEnded);
    yield* this.#messages('output', (decoder) => decoder.end());
    yield* this.#messages('input', (decoder) => decoder.end());
  }

  *#messages(
    direction: Direction,
    read: (decoder: WebSocketDecoder) => Iterable<WebSocketMessage>,
  ): Generator<HttpEvent> {
    if (!this.#upgrade) return;
    const { exchange } = this.#upgrade;
    for (const message of read(this.#upgrade[direction])) yield { type: 'message', direction, exchange, message };
  }
}
