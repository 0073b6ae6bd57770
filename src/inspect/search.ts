import { TextDecoder } from 'node:util';
import type { Connection } from '../capture/connection.js';
import { decodeName } from '../fs/names.js';
import type { DecodeOptions } from './content.js';
import { exchanges, httpEvents, type Message } from './exchanges.js';
import { type Head, headerValue, serializeHead } from './head.js';
import { charsetOf, charsetOfMark } from './text.js';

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
      decoder = charset === 'utf-8' ? charset : new TextDecoder(charset);
      if (mark === 'utf-8') held = held.subarray(3);
    }
    const tail =
      decoder === 'utf-8' ? /[\xc2-\xf4][\x80-\xbf]{0,2}$/.exec(held.subarray(-3).toString('latin1')) : undefined;
    const ready = held.subarray(0, held.length - (tail?.[0].length ?? 0));
    held = held.subarray(ready.length);
    yield decoder === 'utf-8' ? decodeName(ready) : decoder.decode(ready, { stream: true });
  }
  yield decodeName(held);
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

/** The heads, decoded bodies and WebSocket messages of a connection, and then whatever it holds besides. */
export async function* decodedParts(connection: Connection, options: DecodeOptions = {}): AsyncGenerator<DecodedPart> {
  let name = '';
  for await (const { index: exchange, request, interim, response } of exchanges(connection, options)) {
    name = `exchange ${exchange} (${request.method} ${request.target})`;
    for (const [role, message] of Object.entries<(Head & Message) | undefined>({ request, response })) {
      const heads = [...(role === 'response' ? interim : []), ...(message ? [message] : [])].map(serializeHead);
      const trailers = message?.trailers.map(([key, value]) => Buffer.from(`${key}: ${value}\r\n`, 'latin1')) ?? [];
      if (heads.length > 0) {
        yield {
          label: `${name} ${role}`,
          exchange,
          bytes: [...heads.map((head) => head.subarray(0, -2)), ...trailers],
        };
      }
      if (!message?.bodySize) continue;
      yield {
        label: `${name} ${role} body`,
        exchange,
        contentType: headerValue(message, 'content-type'),
        bytes: message.body(),
      };
    }
  }
  const undecoded = new Set<string>();
  let count = 0;
  for await (const event of httpEvents(connection)) {
    const side = event.direction === 'output' ? 'client' : 'server';
    if (event.type === 'message') {
      yield { label: `${name} ${side} message ${count++}`, exchange: event.exchange, bytes: [event.message.data] };
    }
    if (event.type !== 'raw' || undecoded.has(side)) continue;
    yield {
      label: `${side} bytes${event.offset > 0 ? ` from ${event.offset} on` : ''}`,
      bytes: connection.stream(event.direction, { start: event.offset }),
    };
    if (undecoded.add(side).size === 2) return;
  }
}
