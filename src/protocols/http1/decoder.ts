import type { Direction } from '../../capture/format.js';
import { type Header, headerTokens } from '../../content/headers.js';
import { messageOf } from '../../fs/errors.js';
import { asBuffer } from '../../fs/runtime/bytes.js';
import type { Framing, Head, RequestHead, ResponseHead } from '../heads.js';
import { cutRequest, cutResponse } from './cut-head.js';
import { parseRequestLine, parseStatusLine, requestFraming, responseFraming, switchesProtocol } from './head.js';
import { MessageParser, type Token } from './parser.js';

/**
 * `exchange` counts a connection's requests from 0, and `offset` counts the bytes of one direction. `body` is
 * de-chunked but still compressed. `raw` is whatever is not HTTP.
 */
export type Http1Event = { direction: Direction } & (
  | { type: 'request'; exchange: number; head: RequestHead; offset: number; size: number; framing: Framing }
  | { type: 'response'; exchange: number; head: ResponseHead; offset: number; size: number; framing: Framing }
  | { type: 'interim'; exchange: number; head: ResponseHead; offset: number }
  | { type: 'body'; exchange: number; data: Buffer }
  | { type: 'end'; exchange: number; offset: number; trailers: Header[]; complete: boolean }
  | { type: 'raw'; data: Buffer; offset: number }
  | { type: 'note'; text: string }
);

interface Lane {
  direction: Direction;
  parser: MessageParser<Head>;
  /** The exchange whose body is in hand. */
  body?: number;
  /** Set once its bytes are no longer HTTP. */
  isRaw?: boolean;
  /** Set if that is because the end of a head is missing. */
  isCut?: boolean;
}

/** How much may follow a request to switch protocols before its answer is seen. */
const MAX_HELD = 2 ** 20;

const LF = 0x0a;
const CR = 0x0d;

/** The first `length` bytes that follow any blank lines, which may stand before a message. */
function startOf(bytes: Buffer, length: number): string {
  const start = bytes.findIndex((byte) => byte !== CR && byte !== LF);
  return start < 0 ? '' : bytes.toString('latin1', start, start + length);
}

/** Tells whether `bytes` could be the start of a request. */
export function mayBeRequest(bytes: Buffer): boolean {
  return /^(?:[A-Z_-]{0,32}$|[A-Z_-]{1,32} (?:$|[^\0- ]))/.test(startOf(bytes, 64));
}

/**
 * Makes sense of both directions of a connection as HTTP/1, up to any switch of protocols. Give it the bytes in
 * the order in which they passed, cut anywhere. It does no I/O and never throws: what it cannot read comes out as `raw`.
 */
export class Http1Decoder {
  /** Set once a response has switched protocols. */
  hasSwitched = false;
  readonly #lanes: Record<Direction, Lane> = {
    output: { direction: 'output', parser: new MessageParser<Head>(parseRequestLine, false) },
    input: { direction: 'input', parser: new MessageParser<Head>(parseStatusLine, false) },
  };
  /** The methods of the requests that wait for an answer. */
  readonly #methods = new Map<number, string>();
  #requests = 0;
  #responses = 0;
  /** The request that asked to switch protocols. What follows it is read only once the answer is known. */
  #switching: number | undefined;

  /** Tells whether no exchange can begin or go on. */
  get isOver(): boolean {
    const { output, input } = this.#lanes;
    const isAnswered = this.#methods.size === 0 && input.body === undefined;
    return output.isRaw ? isAnswered || input.isRaw === true : this.#requests === 0 && input.isRaw === true;
  }

  /** Takes the next bytes of one direction, which must not be changed afterwards. */
  *push(direction: Direction, bytes: Uint8Array): Generator<Http1Event> {
    const lane = this.#lanes[direction];
    if (direction === 'input' && bytes.length > 0 && this.#requests === 0) yield* this.#settle();
    lane.parser.push(asBuffer(bytes));
    yield* this.#read(lane);
    const { output } = this.#lanes;
    if (direction === 'input' && output.parser.unread.length > 0) yield* this.#read(output);
  }

  /** Passes over missing bytes, if they all lie within a body or end a head. The message ends there, and its rest is `raw`. */
  skip(direction: Direction, size: number): Http1Event[] | undefined {
    const lane = this.#lanes[direction];
    if (lane.isRaw) return lane.isCut ? [] : undefined;
    if (lane.parser.isAtHead) return this.#cutHead(lane);
    if (!lane.parser.skip(size)) return undefined;
    return [...this.#endBody(lane, [], false), ...this.#read(lane)];
  }

  /** The answer to a request that is cut can still be read. Nothing can after an answer that is. */
  #cutHead(lane: Lane): Http1Event[] | undefined {
    const { direction, parser } = lane;
    const head = (direction === 'output' ? cutRequest : cutResponse)(parser.unread);
    if (!head || this.#switching !== undefined) return undefined;
    const token: Token = { type: 'head', raw: parser.takeUnread(), head };
    const start = 'method' in head ? this.#request(token, head, 0) : this.#response(token, head, 0);
    const events = [...Array.from(start, (event) => ({ ...event, isCut: true })), ...this.#endBody(lane, [], false)];
    Object.assign(lane, { isRaw: true, isCut: true });
    return direction === 'output' ? events : [...events, ...this.#giveUp(this.#lanes.output)];
  }

  /** Says that live traffic pauses. A lone word such as `PING` is then no longer taken for the start of a request. */
  *pause(): Generator<Http1Event> {
    if (!this.#lanes.output.parser.unread.includes(' ')) yield* this.#settle();
  }

  /** Stops waiting for the first line of a first request. */
  *#settle(): Generator<Http1Event> {
    const { output } = this.#lanes;
    if (this.#requests === 0 && !output.parser.started && output.parser.unread.length > 0) yield* this.#giveUp(output);
  }

  /** Says that no more bytes come. `serverEnded` tells whether the server's side was seen to end. */
  *end(serverEnded = true): Generator<Http1Event> {
    for (const lane of Object.values(this.#lanes)) {
      const { parser } = lane;
      if (parser.endsWithClose) yield* this.#endBody(lane, [], serverEnded);
      else if (/[^\r\n]/.test(parser.unread.toString('latin1')) || lane.body !== undefined || parser.offset === 0) {
        yield* this.#giveUp(lane, parser.started ? 'the head is cut off' : undefined);
      }
    }
  }

  *#endBody(lane: Lane, trailers: Header[], complete: boolean): Generator<Http1Event> {
    const { direction, body: exchange, parser } = lane;
    lane.body = undefined;
    if (exchange !== undefined) yield { type: 'end', direction, exchange, offset: parser.offset, trailers, complete };
  }

  *#giveUp(lane: Lane, text?: string, read?: Buffer): Generator<Http1Event> {
    if (lane.isRaw) return;
    yield* this.#endBody(lane, [], false);
    lane.isRaw = true;
    // Blank lines of the server, which were held in the hope of HTTP, came before these bytes.
    if (lane.direction === 'output' && this.#requests === 0) yield* this.#read(this.#lanes.input);
    if (text) yield { type: 'note', direction: lane.direction, text };
    if (read) yield { type: 'raw', direction: lane.direction, data: read, offset: lane.parser.offset - read.length };
    yield* this.#read(lane);
  }

  /** Judges the first bytes of a lane. A blank line may lead to a response, unless the client speaks no HTTP. */
  #mayBeHttp({ direction, parser: { unread } }: Lane): boolean {
    if (direction === 'output') return mayBeRequest(unread);
    const otherProtocol = this.#requests === 0 && this.#lanes.output.isRaw;
    return 'HTTP/1.'.startsWith(otherProtocol ? unread.toString('latin1', 0, 7) : startOf(unread, 7));
  }

  *#read(lane: Lane): Generator<Http1Event> {
    const { direction, parser } = lane;
    while (!lane.isRaw) {
      const first = lane.body === undefined && (direction === 'output' ? this.#requests : this.#responses) === 0;
      if (first && parser.offset === 0 && !this.#mayBeHttp(lane)) {
        return yield* this.#giveUp(lane);
      }
      if (direction === 'output' && lane.body === undefined && this.#switching !== undefined) {
        if (parser.unread.length > MAX_HELD) yield* this.#giveUp(lane);
        return;
      }
      let token: Token | undefined;
      try {
        token = parser.next();
        if (!token) return;
        if (token.type === 'head') {
          yield* 'method' in token.head ? this.#request(token, token.head) : this.#response(token, token.head);
        }
      } catch (error) {
        const wasHttp = !first || parser.started || token !== undefined;
        return yield* this.#giveUp(
          lane,
          wasHttp ? `not valid HTTP from here on: ${messageOf(error)}` : undefined,
          token?.raw,
        );
      }
      if (token.type === 'end') yield* this.#endBody(lane, token.trailers, true);
      if (token.type !== 'data') continue;
      const data = token.raw;
      if (lane.body === undefined) yield { type: 'raw', direction, data, offset: parser.offset - data.length };
      else yield { type: 'body', direction, exchange: lane.body, data };
    }

    const data = parser.takeUnread();
    if (data.length > 0) yield { type: 'raw', direction, data, offset: parser.offset - data.length };
  }

  *#request({ raw }: Token, head: RequestHead, framing = requestFraming(head, false)): Generator<Http1Event> {
    const lane = this.#lanes.output;
    const exchange = Math.max(this.#requests, this.#responses);
    this.#requests = exchange + 1;
    lane.parser.expect(framing);
    lane.body = exchange;
    this.#methods.set(exchange, head.method);
    if (head.method === 'CONNECT' || headerTokens(head, 'upgrade').length > 0) this.#switching = exchange;
    const offset = lane.parser.offset - raw.length;
    yield { type: 'request', direction: 'output', exchange, head, offset, size: raw.length, framing };
  }

  *#response({ raw }: Token, head: ResponseHead, givenFraming?: Framing): Generator<Http1Event> {
    const lane = this.#lanes.input;
    const exchange = this.#responses;
    const offset = lane.parser.offset - raw.length;
    if (head.status < 200 && head.status !== 101) {
      return yield { type: 'interim', direction: 'input', exchange, head, offset };
    }

    const method = this.#methods.get(exchange);
    const framing = givenFraming ?? responseFraming(head, method);
    this.#methods.delete(exchange);
    this.#responses++;
    lane.parser.expect(framing);
    lane.body = exchange;
    if (this.#switching === exchange) this.#switching = undefined;
    this.hasSwitched = switchesProtocol(head, method);
    yield { type: 'response', direction: 'input', exchange, head, offset, size: raw.length, framing };
    if (!this.hasSwitched) return;
    for (const each of Object.values(this.#lanes)) {
      yield* this.#endBody(each, [], each === lane);
      each.isRaw = true;
    }
  }
}
