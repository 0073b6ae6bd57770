import { createRequire } from 'node:module';
import type { TextDecoder } from 'node:util';
import type { Connection } from '../capture/connection.js';
import { asError } from '../fs/errors.js';
import { textDecoder } from '../fs/text-decoder.js';
import { type BareExchange, type Bookmark, bookmarkOf, reread } from './bookmark.js';
import type { DecodeOptions } from './content.js';
import { exchanges, type Message, urlOf, webSocketMessages } from './exchanges.js';
import { type Head, type Header, headerTokens, headerValue, headerValues } from './head.js';
import { type Connections, mergeByTime } from './merge.js';
import { maskBody, maskHeader, maskUrl } from './secrets.js';
import { charsetOf, headerText } from './text.js';

/** Options of `toHar`. */
export interface HarOptions extends DecodeOptions {
  /** Leave credentials and cookies as they were recorded. */
  keepSecrets?: boolean;
  /** Hears of each connection that cannot be read, and the export goes on. Without it that is thrown. */
  onError?: (error: Error) => void;
}

/** Text up to this size is handled whole, and its secret fields are masked. */
const WHOLE_BODY = 4 * 2 ** 20;
const SLICE = 64 * 1024;

/** JSON for an object that is left open, so that more fields can follow. */
const opened = (fields: object): string => JSON.stringify(fields).slice(0, -1);
const quoted = (text: string): string => JSON.stringify(text).slice(1, -1);
const between = (from: Date | undefined, to: Date | undefined): number => (from && to ? Math.max(+to - +from, 0) : 0);

/** What a first reading tells of a body. */
interface Survey {
  size: number;
  /** Unset unless all of it is text. */
  charset: string | undefined;
  whole: Buffer | undefined;
  notes: string[];
}

async function survey(message: Head & Message): Promise<Survey> {
  const found: Survey = { size: 0, charset: undefined, whole: undefined, notes: [] };
  const start: Buffer[] = [];
  let decoder: TextDecoder | undefined;
  const check = (piece?: Buffer): void => {
    try {
      decoder?.decode(piece, { stream: piece !== undefined });
    } catch {
      decoder = undefined;
    }
  };
  const decide = (): Buffer => {
    const sample = Buffer.concat(start.splice(0));
    const charset = charsetOf(
      sample.subarray(0, 64 * 1024),
      headerValue(message, 'content-type'),
      sample.length <= 64 * 1024,
    );
    decoder = charset ? textDecoder(charset, { fatal: true }) : undefined;
    check(sample);
    return sample;
  };
  for await (const piece of message.body(found.notes)) {
    if (found.size > WHOLE_BODY) check(piece);
    else if (start.push(piece) && found.size + piece.length > WHOLE_BODY) decide();
    found.size += piece.length;
  }
  if (found.size <= WHOLE_BODY) found.whole = decide();
  check();
  if (!message.complete) found.notes.push('the body is incomplete');
  return { ...found, charset: decoder?.encoding };
}

function* slices(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += SLICE) yield bytes.subarray(at, at + SLICE);
}

/** The inside of a JSON string: text in `charset`, or else base64. Small bodies are masked as `maskAs`, if that is given. */
async function* stringBody(
  body: Buffer | AsyncIterable<Buffer>,
  charset: string | undefined,
  maskAs?: string,
): AsyncGenerator<string> {
  const decoder = charset ? textDecoder(charset, { ignoreBOM: charset === 'utf-8' }) : undefined;
  if (Buffer.isBuffer(body) && body.length <= WHOLE_BODY && maskAs !== undefined) {
    const masked = maskBody(decoder ? decoder.decode(body) : body.toString('latin1'), maskAs);
    return yield decoder ? quoted(masked) : Buffer.from(masked, 'latin1').toString('base64');
  }
  let rest: Buffer = Buffer.alloc(0);
  for await (const piece of Buffer.isBuffer(body) ? slices(body) : body) {
    if (decoder) yield quoted(decoder.decode(piece, { stream: true }));
    else {
      const bytes = Buffer.concat([rest, piece]);
      rest = bytes.subarray(bytes.length - (bytes.length % 3));
      yield bytes.toString('base64', 0, bytes.length - rest.length);
    }
  }
  yield rest.toString('base64');
}

/** The `text` field of a body, which closes the object that it is in. */
async function* textField(message: Head & Message, { charset, whole }: Survey, mask: boolean): AsyncGenerator<string> {
  yield ',"text":"';
  const contentType = headerValue(message, 'content-type') ?? '';
  yield* stringBody(whole ?? message.body(), charset, mask ? contentType : undefined);
  yield '"}';
}

function cookieOf(pair: string): { name: string; value: string } {
  const equals = pair.indexOf('=');
  return { name: pair.slice(0, Math.max(equals, 0)).trim(), value: pair.slice(equals + 1).trim() };
}

function setCookieOf(line: string): object {
  const [first = '', ...rest] = line.split(';');
  const attributes = new Map(
    rest.map((it) => cookieOf(it.includes('=') ? it : `${it}=`)).map((it) => [it.name.toLowerCase(), it.value]),
  );
  const [path, domain] = [attributes.get('path'), attributes.get('domain')];
  const expires = new Date(attributes.get('expires') ?? '').toJSON() ?? undefined;
  return {
    ...cookieOf(first),
    path,
    domain,
    expires,
    httpOnly: attributes.has('httponly'),
    secure: attributes.has('secure'),
  };
}

function headFields(message: Head & Message, mask: boolean) {
  const headers = message.headers.map((it) => it.map(headerText) as Header).map((it) => (mask ? maskHeader(it) : it));
  const cookies =
    'method' in message
      ? headerValues({ headers }, 'cookie').flatMap((line) => line.split(';').map(cookieOf))
      : headerValues({ headers }, 'set-cookie').map(setCookieOf);
  const listed = headers.map(([name, value]) => ({ name, value }));
  return {
    httpVersion: message.version,
    cookies,
    headers: listed,
    headersSize: message.headSize,
    bodySize: message.bodySize,
  };
}

/** A valid URL that stands for the very bytes that were sent. */
function escapeUrl(latin1: string): string {
  const percent = (char: string): string => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return latin1.replace(/[^!-~]|["<>\\^`{|}]|%(?![\da-f]{2})|(?<=\/\/.*\/.*)[[\]]/gi, percent);
}

/** The parameters of an escaped URL. `URLSearchParams` would lose the bytes that are not UTF-8. */
function parametersOf(url: string): { name: string; value: string }[] {
  const byte = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  const text = (escaped: string): string => headerText(escaped.replaceAll('+', ' ').replace(/%([\da-f]{2})/gi, byte));
  const pairs = /\?([^#]*)/.exec(url)?.[1]?.split('&') ?? [];
  return pairs.filter(Boolean).map((pair) => {
    const [name = '', ...value] = pair.split('=');
    return { name: text(name), value: text(value.join('=')) };
  });
}

async function* requestJson({ request }: BareExchange, connection: Connection, mask: boolean): AsyncGenerator<string> {
  const recorded = escapeUrl(urlOf(connection, request));
  const url = mask ? maskUrl(recorded) : recorded;
  const queryString = parametersOf(url);
  yield opened({ method: request.method, url, ...headFields(request, mask), queryString });
  if (request.bodySize > 0) {
    const body = await survey(request);
    const mimeType = headerText(headerValue(request, 'content-type') ?? '');
    // HAR has no field for this in a request, and allows custom ones that begin with an underscore.
    const _encoding = body.charset ? undefined : 'base64';
    yield `,"postData":${opened({ mimeType, _encoding, comment: body.notes.join('; ') || undefined })}`;
    yield* textField(request, body, mask);
  }
  yield '}';
}

async function* responseJson(
  { response }: BareExchange,
  connection: Connection,
  mask: boolean,
): AsyncGenerator<string> {
  if (!response) {
    const content = { size: 0, mimeType: 'x-unknown' };
    const rest = { cookies: [], headers: [], content, redirectURL: '', headersSize: -1, bodySize: -1 };
    const _error = connection.error ?? 'no valid response was recorded';
    return yield JSON.stringify({ status: 0, statusText: '', httpVersion: '', ...rest, _error });
  }
  const location = headerText(headerValue(response, 'location') ?? '');
  const redirectURL = mask ? maskUrl(location) : location;
  yield opened({
    status: response.status,
    statusText: headerText(response.reason),
    ...headFields(response, mask),
    redirectURL,
  });
  const body = await survey(response);
  yield `,"content":${opened({
    size: body.size,
    compression: body.size - response.bodySize || undefined,
    mimeType: headerText(headerValue(response, 'content-type') ?? 'x-unknown'),
    encoding: body.charset ? undefined : 'base64',
    comment: body.notes.join('; ') || undefined,
  })}`;
  yield* textField(response, body, mask);
  yield '}';
}

/** The custom field in which browsers' tools look for WebSocket messages. */
async function* messagesJson(connection: Connection, mask: boolean): AsyncGenerator<string> {
  let comma = '';
  yield ',"_resourceType":"websocket","_webSocketMessages":[';
  for await (const { direction, time, type, opcode, data } of webSocketMessages(connection)) {
    if (type !== 'text' && type !== 'binary') continue;
    yield `${comma}${opened({ type: direction === 'output' ? 'send' : 'receive', time: +time / 1000, opcode })},"data":"`;
    yield* stringBody(data, type === 'text' ? 'utf-8' : undefined, mask ? '' : undefined);
    yield '"}';
    comma = ',';
  }
  yield ']';
}

async function* entryJson(connection: Connection, exchange: BareExchange, mask: boolean): AsyncGenerator<string> {
  const { request, response } = exchange;
  const sent = response && response.time < request.endTime ? response.time : request.endTime;
  const [send, wait, receive] = [
    between(request.time, sent),
    between(sent, response?.time),
    between(response?.time, response?.endTime),
  ];
  yield `${opened({
    startedDateTime: request.time,
    time: send + wait + receive,
    timings: { blocked: -1, dns: -1, connect: -1, ssl: -1, send, wait, receive },
    cache: {},
    connection: String(connection.uid),
    serverIPAddress:
      exchange.index === 0 ? /^\[?([\da-f:.]+?)\]?:\d+$/i.exec(connection.address ?? '')?.[1] : undefined,
  })},"request":`;
  yield* requestJson(exchange, connection, mask);
  yield ',"response":';
  yield* responseJson(exchange, connection, mask);
  if (response?.status === 101 && headerTokens(response, 'upgrade').includes('websocket')) {
    yield* messagesJson(connection, mask);
  }
  yield '}';
}

/** An exchange that waits for its place in the file. */
interface Pending {
  time: number;
  connection: Connection;
  read(): BareExchange | Promise<BareExchange>;
}

async function* streamed(connection: Connection, options: HarOptions): AsyncGenerator<Pending> {
  for await (const exchange of exchanges(connection, options)) {
    yield { time: +exchange.request.time, connection, read: () => exchange };
  }
}

/** Reads the connection through at once, and each exchange again when its time has come. */
async function* bookmarked(connection: Connection, options: HarOptions): AsyncGenerator<Pending> {
  const marks: Bookmark[] = [];
  try {
    for await (const exchange of exchanges(connection, { keptBody: 0 })) marks.push(bookmarkOf(exchange));
  } finally {
    // What came before a failure is still exported.
    for (const mark of marks)
      yield { time: +mark.request.time, connection, read: () => reread(connection, mark, options) };
  }
}

/** Writes the HTTP exchanges of `connections` as HAR 1.2, in the order of their requests, in pieces and in bounded memory. */
export async function* toHar(connections: Connections, options: HarOptions = {}): AsyncGenerator<string> {
  const { version } = createRequire(import.meta.url)('ebfs/package.json') as { version: string };
  yield `{"log":${opened({ version: '1.2', creator: { name: 'ebfs', version }, pages: [] })},"entries":[`;
  const pendingOf = (connection: Connection, mayStream: boolean) =>
    (mayStream ? streamed : bookmarked)(connection, options);
  let separator = '\n';
  for await (const { connection, read } of mergeByTime(connections, pendingOf, options)) {
    let exchange: BareExchange;
    try {
      exchange = await read();
    } catch (error) {
      if (!options.onError) throw error;
      options.onError(asError(error));
      continue;
    }
    // A failure from here on is thrown, since half an entry cannot be taken back.
    yield separator;
    yield* entryJson(connection, exchange, !options.keepSecrets);
    separator = ',\n';
  }
  yield '\n]}}\n';
}
