import type { Connection } from '../capture/connection.js';
import type { Direction } from '../capture/format.js';
import { codingsOf, type DecodeOptions } from '../content/codings.js';
import { type Header, headerLines, headerValue } from '../content/headers.js';
import { headerText } from '../content/text.js';
import { type Head, startLine } from '../protocols/http1/head.js';
import { bodyAtHand, type Exchange, exchangeBatches, httpEvents, type Message } from './exchanges.js';
import type { Bytes } from './grep/lines.js';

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

/** The lines of heads and trailers, without the blank ones. */
function linesOf(heads: Head[], trailers: Header[] = []): Buffer {
  let text = '';
  for (const head of heads) text += `${startLine(head)}\r\n${headerLines(head.headers)}`;
  return Buffer.from(text + headerLines(trailers), 'latin1');
}

function addPartsOf(whole: Exchange, options: DecodedPartOptions, parts: DecodedPart[]): void {
  const { index: exchange, request, interim, response } = whole;
  const name = nameOf(whole);
  function add(label: string, heads: Head[], message: (Head & Message) | undefined): void {
    if (heads.length > 0) parts.push({ label, exchange, bytes: [linesOf(heads, message?.trailers)] });
    if (!message?.bodySize) return;
    const body = bodyAtHand(message, options);
    const bytes = body ? [body] : bodyOf(message, `${label} body`, options.onGap);
    parts.push({ label: `${label} body`, exchange, contentType: headerValue(message, 'content-type'), bytes });
  }
  add(`${name} request`, [request], request);
  add(`${name} response`, response ? [...interim, response] : interim, response);
}

/** Exchanges that are turned into parts at once, which may mean inflating their bodies. */
const EXCHANGES_AT_ONCE = 16;

/** `decodedParts`, in batches. */
export async function* partBatches(connection: Connection, options: DecodedPartOptions): AsyncGenerator<DecodedPart[]> {
  if (connection.truncated) options.onGap?.('the recording is truncated: more traffic passed than was recorded');
  const given = { output: new Set<number>(), input: new Set<number>() };
  let last: Exchange | undefined;
  let covered = 0;
  for await (const batch of exchangeBatches(connection, options)) {
    for (let at = 0; at < batch.length; at += EXCHANGES_AT_ONCE) {
      const parts: DecodedPart[] = [];
      for (last of batch.slice(at, at + EXCHANGES_AT_ONCE)) {
        const { index, request, response } = last;
        given.output.add(index);
        if (response) given.input.add(index);
        covered += request.endOffset - request.offset + (response ? response.endOffset - response.offset : 0);
        addPartsOf(last, options, parts);
      }
      yield parts;
    }
  }
  const size = (await connection.segments()).reduce((sum, segment) => sum + segment.size, 0);
  if (covered === size) return;
  for await (const part of otherParts(connection, given, last ? nameOf(last) : '', options.onGap)) yield [part];
}

/** The heads, decoded bodies and WebSocket messages of a connection, and then whatever it holds besides. */
export async function* decodedParts(
  connection: Connection,
  options: DecodedPartOptions = {},
): AsyncGenerator<DecodedPart> {
  for await (const parts of partBatches(connection, options)) yield* parts;
}

/** What is in none of the messages that were `given`. `name` is that of the last exchange. */
async function* otherParts(
  connection: Connection,
  given: Record<Direction, Set<number>>,
  name: string,
  onGap: OnGap,
): AsyncGenerator<DecodedPart> {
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
