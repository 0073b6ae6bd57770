import type { Connection } from '../capture/connection.js';
import { isSmall } from '../capture/preload.js';
import { codingsOf, type DecodeOptions } from '../content/codings.js';
import { headerLines } from '../content/headers.js';
import { mediumOf } from '../content/views/table.js';
import type { Bytes } from '../grep/lines.js';
import { startLine } from '../protocols/http1/head.js';
import { sideOf } from '../protocols/protocol.js';
import { bodyAtHand, decodedBody, endOffsetOf } from './exchanges/bodies.js';
import { eventBatches } from './exchanges/events.js';
import { type MessageOptions, messagesOfBody } from './exchanges/messages.js';
import { type Half, type Pair, trailersOf } from './exchanges/pairing.js';
import { pairBatches } from './exchanges/pairs.js';
import { briefly } from './requests/rows.js';
import { type ProtoOptions, schemaOf } from './schema.js';

/** A part of a connection, decoded so that it can be searched. */
export interface DecodedPart {
  /** Says where it is: `exchange 0 (GET /a) response body`. */
  label: string;
  exchange?: number;
  contentType?: string;
  bytes: Bytes;
}

/** Options of `decodedParts`. */
export interface DecodedPartOptions extends DecodeOptions, ProtoOptions {
  /**
   * Hears of traffic that the parts do not give in readable form: a body past `maxDecoded` or with broken compression,
   * a message that is not whole, a truncated recording. Of a body it hears once that is read to its end.
   */
  onGap?: (note: string) => void;
}

/** What the exchanges of a connection have given. */
interface Given {
  /** Those that have an answer. */
  input: Set<number>;
  /** The names of those that messages may belong to. */
  names: Map<number | undefined, string>;
}

/** Exchanges that are turned into parts at once, which may mean inflating their bodies. */
const EXCHANGES_AT_ONCE = 16;
const NAMED_TARGET = 60;
const LF = 0x0a;

const nameOf = ({ index, request }: Pair): string => `exchange ${index} (${briefly(request.start, NAMED_TARGET)})`;

/** The readable form of a body. That of gRPC is a line of JSON for each message. */
async function* bodyOf(
  connection: Connection,
  pair: Pair,
  half: Half,
  label: string,
  options: MessageOptions,
): AsyncGenerator<Buffer> {
  const notes: string[] = [];
  if (!mediumOf(half.start.contentType)?.isBinary) yield* decodedBody(connection, half, options, notes);
  else {
    for await (const { data, note } of messagesOfBody(connection, pair, half, {
      ...options,
      onGap: (it) => notes.push(it),
    })) {
      if (note && notes.length === 0) notes.push(note);
      yield data.at(-1) === LF ? data : Buffer.concat([data, Buffer.of(LF)]);
    }
  }
  for (const note of notes) options.onGap?.(`${label}: ${note}`);
}

/** The lines of a head and its trailers, without the blank ones. */
function linesOf(half: Half | undefined): string {
  return half ? `${half.start.line}\r\n${headerLines(half.start.headers)}${headerLines(trailersOf(half))}` : '';
}

function addPartsOf(connection: Connection, pair: Pair, options: MessageOptions, parts: DecodedPart[]): void {
  const { index: exchange, request, interim, response } = pair;
  function add(label: string, lines: string, half: Half | undefined): void {
    if (lines !== '') parts.push({ label, exchange, bytes: [Buffer.from(lines, 'latin1')] });
    if (!half?.bodySize) return;
    const body = mediumOf(half.start.contentType)?.isBinary ? undefined : bodyAtHand(half, options);
    const bytes = body ? [body] : bodyOf(connection, pair, half, `${label} body`, options);
    parts.push({ label: `${label} body`, exchange, contentType: half.start.contentType, bytes });
  }
  const name = nameOf(pair);
  const early = interim.map((head) => `${startLine(head)}\r\n${headerLines(head.headers)}`).join('');
  add(`${name} request`, linesOf(request), request);
  add(`${name} response`, early + linesOf(response), response);
}

/** How many bytes of the connection lie in `half` and nowhere else, where that is known. */
const extentOf = (half: Half | undefined): number =>
  half?.start.wire.kind === 'http1' ? endOffsetOf(half) - half.start.offset : 0;

/** What is in none of the exchanges that were `given`. */
async function* otherParts(
  connection: Connection,
  given: Given,
  { onGap }: DecodedPartOptions,
): AsyncGenerator<DecodedPart> {
  const undecoded = new Set<string>();
  let count = 0;
  for await (const events of eventBatches(connection)) {
    for (const event of events) {
      const side = sideOf(event.direction);
      if (event.type === 'message') {
        const { exchange, message } = event;
        const name = given.names.get(exchange) ?? (exchange === undefined ? '' : `exchange ${exchange}`);
        const label = `${name} ${side} message ${count++}`.trimStart();
        if (message.note) onGap?.(`${label}: ${message.note}`);
        yield { label, exchange, bytes: [message.data] };
      }
      // An answer may belong to no exchange, as does the 400 that answers what was no request.
      const isStray = event.type === 'response' && !given.input.has(event.exchange);
      if (isStray && codingsOf(event).length > 0) {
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
}

/** `decodedParts`, in batches. */
export async function* partBatches(connection: Connection, options: DecodedPartOptions): AsyncGenerator<DecodedPart[]> {
  if (connection.truncated) options.onGap?.('the recording is truncated: more traffic passed than was recorded');
  const given: Given = { input: new Set(), names: new Map() };
  const settings = { ...options, schema: await schemaOf(options) };
  let covered = 0;
  for await (const pairs of pairBatches(connection)) {
    for (let at = 0; at < pairs.length; at += EXCHANGES_AT_ONCE) {
      const parts: DecodedPart[] = [];
      for (const pair of pairs.slice(at, at + EXCHANGES_AT_ONCE)) {
        const { index, request, response } = pair;
        if (response) given.input.add(index);
        if (response?.start.opensStream) given.names.set(index, nameOf(pair));
        covered += extentOf(request) + extentOf(response);
        addPartsOf(connection, pair, settings, parts);
      }
      yield parts;
    }
  }
  // Files may hold more than their log says.
  const size = isSmall(connection)
    ? (await connection.segments()).reduce((sum, it) => sum + it.size, 0)
    : connection.bytes;
  if (covered !== size) for await (const part of otherParts(connection, given, options)) yield [part];
}

/** The heads, decoded bodies and messages of a connection, and then whatever it holds besides. */
export async function* decodedParts(
  connection: Connection,
  options: DecodedPartOptions = {},
): AsyncGenerator<DecodedPart> {
  for await (const parts of partBatches(connection, options)) yield* parts;
}
