import type { TextDecoder } from 'node:util';
import type { Connection } from '../capture/connection.js';
import { decodeName } from '../fs/names.js';
import { textDecoder } from '../fs/text-decoder.js';
import { codingsOf, type DecodeOptions } from './content.js';
import { type Exchange, exchanges, httpEvents, type Message } from './exchanges.js';
import { type Head, headerValue, serializeHead } from './head.js';
import { charsetOf, charsetOfMark, headerText } from './text.js';

/** A line that a search selected. Bytes that are not UTF-8 appear as they do in names, and `encodeName` restores them. */
export interface FoundLine {
  /** Counted from 1. */
  number: number;
  text: string;
  /** Set if a NUL byte was seen by then. */
  binary: boolean;
}

/** Options of `searchLines`. */
export interface SearchOptions {
  /** Select the lines that do not match. */
  invert?: boolean;
  /** Names the charset, where there is no byte-order mark. The default is UTF-8. */
  contentType?: string;
}

/** A longer line is searched in windows that overlap, and only the window that matched is given. */
const MAX_LINE = 4 * 2 ** 20;
const OVERLAP = 64 * 1024;

type Bytes = AsyncIterable<Buffer> | Iterable<Buffer>;

/** Decodes a stream without cutting a character in two. */
async function* textOf(chunks: Bytes, contentType?: string): AsyncGenerator<string> {
  let held: Buffer = Buffer.alloc(0);
  let decoder: TextDecoder | 'utf-8' | undefined;
  for await (const chunk of chunks) {
    held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    if (!decoder) {
      if (held.length < 3) continue;
      const mark = charsetOfMark(held);
      const charset = mark ?? (contentType ? charsetOf(held, contentType) : undefined) ?? 'utf-8';
      decoder = charset === 'utf-8' ? charset : textDecoder(charset);
      if (mark === 'utf-8') held = held.subarray(3);
    }
    const tail =
      decoder === 'utf-8' ? /[\xc2-\xf4][\x80-\xbf]{0,2}$/.exec(held.subarray(-3).toString('latin1')) : undefined;
    const ready = held.subarray(0, held.length - (tail?.[0].length ?? 0));
    held = held.subarray(ready.length);
    yield decoder === 'utf-8' ? decodeName(ready) : decoder.decode(ready, { stream: true });
  }
  if (typeof decoder === 'object') return yield decoder.decode();
  // Less than three bytes in all have not been given a charset yet.
  const charset = decoder ?? (contentType ? charsetOf(held, contentType, true) : undefined) ?? 'utf-8';
  yield charset === 'utf-8' ? decodeName(held) : textDecoder(charset).decode(held);
}

/** Searches a stream line by line for any of `patterns`, in bounded memory. A CR before the line's end does not hinder `$`. */
export async function* searchLines(
  chunks: Bytes,
  patterns: RegExp | readonly RegExp[],
  options: SearchOptions = {},
): AsyncGenerator<FoundLine> {
  let partial = '';
  let number = 1;
  let binary = false;
  /** Of a line that is too long to hold: the window that matched, or `''` if none has so far. */
  let long: string | undefined;
  const expressions = [patterns].flat().map((it) => new RegExp(it, `${it.flags.replace(/[gy]/g, '')}g`));
  // A later window is searched from its second character, so that `^` cannot match at its edge.
  const matches = (text: string): boolean =>
    expressions.some((expression) => {
      expression.lastIndex = long === undefined ? 0 : 1;
      return expression.test(text);
    });

  function select(line: string): FoundLine | undefined {
    const matched = !!long || matches(line) || (line.endsWith('\r') && matches(line.slice(0, -1)));
    const found = matched !== (options.invert === true) ? { number, text: long || line, binary } : undefined;
    [number, long] = [number + 1, undefined];
    return found;
  }

  for await (const text of textOf(chunks, options.contentType)) {
    binary ||= text.includes('\0');
    const lines = text.split('\n');
    lines[0] = partial + lines[0];
    partial = lines.pop() as string;
    for (const line of lines) {
      const found = select(line);
      if (found) yield found;
    }
    if (partial.length <= MAX_LINE) continue;
    // Likewise, something must follow the window, for the sake of `$`.
    long ||= matches(`${partial}\0`) ? partial : '';
    partial = partial.slice(-OVERLAP);
  }
  const found = partial === '' ? undefined : select(partial);
  if (found) yield found;
}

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
