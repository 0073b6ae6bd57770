import type { Connection } from '../capture/connection.js';
import { codingsOf, type DecodeOptions } from './content.js';
import { type Exchange, exchanges, httpEvents, type Message } from './exchanges.js';
import { type Head, headerValue, serializeHead } from './head.js';
import type { Bytes } from './lines.js';
import { headerText } from './text.js';

/** A part of a connection, decoded so that it can be searched. */
export interface DecodedPart {
  /** Says where it is: `exchange 0 (GET /a) response body`. */
  label: string;
  exchange?: number;
  contentType?: string;
  bytes: Bytes;
}

/** Options of `decodedParts`. */
export interface DecodedPartOptions extends DecodeOptions {
  /**
   * Hears of traffic that the parts do not give in readable form: a body past `maxDecoded` or with broken compression,
   * a WebSocket message that is not whole, a truncated recording. Of a body it hears once that is read to its end.
   */
  onGap?: (note: string) => void;
}

type OnGap = DecodedPartOptions['onGap'];

const nameOf = ({ index, request }: Exchange): string =>
  `exchange ${index} (${request.method} ${headerText(request.target)})`;

async function* bodyOf(message: Message, label: string, onGap: OnGap): AsyncGenerator<Buffer> {
  const notes: string[] = [];
  yield* message.body(notes);
  for (const note of notes) onGap?.(`${label}: ${note}`);
}

function* partsOfExchange(whole: Exchange, onGap: OnGap): Generator<DecodedPart> {
  const { index: exchange, request, interim, response } = whole;
  for (const [role, message] of Object.entries<(Head & Message) | undefined>({ request, response })) {
    const label = `${nameOf(whole)} ${role}`;
    const heads = [...(role === 'response' ? interim : []), ...(message ? [message] : [])].map(serializeHead);
    const trailers = message?.trailers.map(([key, value]) => Buffer.from(`${key}: ${value}\r\n`, 'latin1')) ?? [];
    if (heads.length > 0) yield { label, exchange, bytes: [...heads.map((head) => head.subarray(0, -2)), ...trailers] };
    if (!message?.bodySize) continue;
    const contentType = headerValue(message, 'content-type');
    yield { label: `${label} body`, exchange, contentType, bytes: bodyOf(message, `${label} body`, onGap) };
  }
}

/** The heads, decoded bodies and WebSocket messages of a connection, and then whatever it holds besides. */
export async function* decodedParts(
  connection: Connection,
  options: DecodedPartOptions = {},
): AsyncGenerator<DecodedPart> {
  const { onGap } = options;
  if (connection.truncated) onGap?.('the recording is truncated: more traffic passed than was recorded');
  const given = { output: new Set<number>(), input: new Set<number>() };
  let name = '';
  for await (const exchange of exchanges(connection, options)) {
    name = nameOf(exchange);
    given.output.add(exchange.index);
    if (exchange.response) given.input.add(exchange.index);
    yield* partsOfExchange(exchange, onGap);
  }

  const undecoded = new Set<string>();
  let count = 0;
  for await (const event of httpEvents(connection)) {
    const side = event.direction === 'output' ? 'client' : 'server';
    if (event.type === 'message') {
      const label = `${name} ${side} message ${count++}`;
      if (event.message.note) onGap?.(`${label}: ${event.message.note}`);
      yield { label, exchange: event.exchange, bytes: [event.message.data] };
    }
    // A message may belong to no exchange, as does the 400 that answers what was no request.
    const isStray =
      (event.type === 'request' || event.type === 'response') && !given[event.direction].has(event.exchange);
    if (isStray && codingsOf(event.head).length > 0) {
      onGap?.(`${side} bytes: a compressed body outside any exchange is left as it was sent`);
    }
    if (!(isStray || event.type === 'raw') || undecoded.has(side)) continue;
    undecoded.add(side);
    yield {
      label: `${side} bytes${event.offset > 0 ? ` from ${event.offset} on` : ''}`,
      bytes: connection.stream(event.direction, { start: event.offset }),
    };
    if (undecoded.size === 2) return;
  }
}
