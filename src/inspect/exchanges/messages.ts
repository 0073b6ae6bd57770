import type { Connection } from '../../capture/connection.js';
import type { Direction } from '../../capture/format.js';
import { ContentDecoder, type DecodeOptions } from '../../content/codings.js';
import { mediumOf } from '../../content/views/table.js';
import type { Item, Splitter } from '../../content/views/view.js';
import type { Schema } from '../schema.js';
import { mayGrow, sentBody } from './bodies.js';
import type { Half, Pair } from './pairing.js';
import { revisit } from './revisit.js';

export interface MessageOptions extends DecodeOptions {
  schema?: Schema | undefined;
  onGap?: ((note: string) => void) | undefined;
}

export interface TimedMessage {
  direction: Direction;
  time: Date;
  message: Item;
}

const isStream = ({ bodySize, start }: Half): boolean =>
  bodySize > 0 && mediumOf(start.contentType)?.split !== undefined;
const streamsOf = ({ request, response }: Pair): Half[] =>
  (response ? [request, response] : [request]).filter(isStream);

/** Tells, without decoding a body, whether an exchange is or opens a stream of messages. */
export const hasMessages = (pair: Pair): boolean =>
  pair.response?.start.opensStream === true || streamsOf(pair).length > 0;

/** Turns the pieces of one body into messages. */
class BodyMessages {
  readonly #decoder: ContentDecoder;
  readonly #splitter: Splitter;

  constructor(
    { request }: Pair,
    private readonly half: Half,
    private readonly options: MessageOptions,
  ) {
    const { contentType, headers, direction } = half.start;
    const bySchema = options.schema?.(request.start.head?.target, direction, contentType);
    this.#decoder = new ContentDecoder(half.start, options);
    this.#splitter = mediumOf(contentType)?.split?.({ contentType, headers, bySchema }) as Splitter;
  }

  async *push(data: Buffer): AsyncGenerator<Item> {
    for await (const piece of this.#decoder.push(data)) yield* this.#splitter.push(piece);
  }

  /** Of a body that may still grow, what is cut off is held back. */
  async *end(connection: Connection): AsyncGenerator<Item> {
    if (mayGrow(connection, this.half)) return this.close();
    for await (const piece of this.#decoder.end()) yield* this.#splitter.push(piece);
    yield* this.#splitter.end();
    for (const note of this.#decoder.notes) this.options.onGap?.(note);
  }

  close(): void {
    this.#decoder.close();
  }
}

/** The messages that one body is a stream of. */
export async function* messagesOfBody(
  connection: Connection,
  pair: Pair,
  half: Half,
  options: MessageOptions,
): AsyncGenerator<Item> {
  const body = new BodyMessages(pair, half, options);
  try {
    for await (const data of sentBody(connection, half)) yield* body.push(data);
    yield* body.end(connection);
  } finally {
    body.close();
  }
}

const cameAtOnce = ({ bodyTime, endTime }: Half): boolean => bodyTime?.getTime() === endTime.getTime();

/** Tells whether the messages of each side share one time and no other's come between, so that each body can be read by itself. */
const takesTurns = (pair: Pair): boolean =>
  !pair.response?.start.opensStream && !pair.isDuplex && streamsOf(pair).every(cameAtOnce);

async function* inTurns(connection: Connection, pair: Pair, options: MessageOptions): AsyncGenerator<TimedMessage> {
  for (const half of streamsOf(pair)) {
    const { start, endTime: time } = half;
    for await (const message of messagesOfBody(connection, pair, half, options))
      yield { direction: start.direction, time, message };
  }
}

async function* asTheyCame(connection: Connection, pair: Pair, options: MessageOptions): AsyncGenerator<TimedMessage> {
  const halves = streamsOf(pair);
  const bodies = new Map(halves.map((half) => [half.start.direction, new BodyMessages(pair, half, options)]));
  try {
    for await (const event of revisit(connection, pair.index, pair.response?.start.opensStream)) {
      const { direction, time } = event;
      // What the end of a growing recording has cut off will come whole.
      if (event.type === 'message' && !(event.message.isCutOff && connection.status === 'open')) yield event;
      if (event.type !== 'body') continue;
      for await (const message of bodies.get(direction)?.push(event.data) ?? []) yield { direction, time, message };
    }
    for (const { start, endTime: time } of halves) {
      const { direction } = start;
      for await (const message of bodies.get(direction)?.end(connection) ?? []) yield { direction, time, message };
    }
  } finally {
    for (const body of bodies.values()) body.close();
  }
}

/** The messages of one exchange, both ways and in order. Those that serve only the protocol are left out. */
export async function* streamMessages(
  connection: Connection,
  pair: Pair,
  options: MessageOptions,
): AsyncGenerator<TimedMessage> {
  for await (const timed of (takesTurns(pair) ? inTurns : asTheyCame)(connection, pair, options)) {
    if (!timed.message.isControl) yield timed;
  }
}
