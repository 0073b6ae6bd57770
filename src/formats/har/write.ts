import { createRequire } from 'node:module';
import type { TextDecoder } from 'node:util';
import type { Connection } from '../../capture/connection.js';
import type { DecodeOptions } from '../../content/codings.js';
import { type Header, headerTokens, headerValue, headerValues } from '../../content/headers.js';
import { charsetOf, headerText } from '../../content/text.js';
import { asError } from '../../fs/errors.js';
import { pause } from '../../fs/pace.js';
import { textDecoder } from '../../fs/text-decoder.js';
import { type BareExchange, type Bookmark, bookmarkOf, reread } from '../../inspect/bookmark.js';
import { bodyAtHand, type Exchange, exchanges, type Message, urlOf, webSocketMessages } from '../../inspect/exchanges.js';
import { type Connections, mergeByTime } from '../../inspect/merge.js';
import { maskBody, maskHeader, maskUrl } from '../../inspect/secrets.js';
import type { Head, ResponseHead } from '../../protocols/http1/head.js';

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

/** Text, or text that is still to be read. */
type Piece = string | AsyncIterable<string>;

const SAMPLE = 64 * 1024;

const charsetOfBody = (message: Head, start: Buffer): string | undefined =>
  charsetOf(start.subarray(0, SAMPLE), headerValue(message, 'content-type'), start.length <= SAMPLE);

const lastNotes = (message: Message): string[] => (message.complete ? [] : ['the body is incomplete']);

/** Surveys a body without waiting, where that can be done. */
function quickSurvey(message: Head & Message, options: DecodeOptions): Survey | undefined {
  const whole = bodyAtHand(message, options);
  if (!whole || whole.length > SAMPLE) return undefined;
  return { size: whole.length, charset: charsetOfBody(message, whole), whole, notes: lastNotes(message) };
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
    const charset = charsetOfBody(message, sample);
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
  found.notes.push(...lastNotes(message));
  return { ...found, charset: decoder?.encoding };
}

function* slices(bytes: Buffer): Generator<Buffer> {
  for (let at = 0; at < bytes.length; at += SLICE) yield bytes.subarray(at, at + SLICE);
}

const decoderFor = (charset: string): TextDecoder => textDecoder(charset, { ignoreBOM: charset === 'utf-8' });

async function* longString(
  body: AsyncIterable<Buffer> | Iterable<Buffer>,
  charset: string | undefined,
): AsyncGenerator<string> {
  const decoder = charset ? decoderFor(charset) : undefined;
  let rest: Buffer = Buffer.alloc(0);
  for await (const piece of body) {
    if (decoder) yield quoted(decoder.decode(piece, { stream: true }));
    else {
      const bytes = Buffer.concat([rest, piece]);
      rest = bytes.subarray(bytes.length - (bytes.length % 3));
      yield bytes.toString('base64', 0, bytes.length - rest.length);
    }
  }
  yield rest.toString('base64');
}

/** The inside of a JSON string: text in `charset`, or else base64. Small bodies are masked as `maskAs`, if that is given. */
function stringBody(body: Buffer | AsyncIterable<Buffer>, charset: string | undefined, maskAs?: string): Piece {
  if (!Buffer.isBuffer(body)) return longString(body, charset);
  if (body.length > WHOLE_BODY) return longString(slices(body), charset);
  const masked = (text: string): string => (maskAs === undefined ? text : maskBody(text, maskAs));
  if (!charset) return Buffer.from(masked(body.toString('latin1')), 'latin1').toString('base64');
  return quoted(masked(charset === 'utf-8' ? body.toString() : decoderFor(charset).decode(body)));
}

/** The `text` field of a body, which closes the object that it is in. */
function textField(message: Head & Message, { charset, whole }: Survey, mask: boolean): Piece[] {
  const contentType = headerValue(message, 'content-type') ?? '';
  return [',"text":"', stringBody(whole ?? message.body(), charset, mask ? contentType : undefined), '"}'];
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

function requestJson(
  request: Exchange['request'],
  body: Survey | undefined,
  connection: Connection,
  mask: boolean,
): Piece[] {
  const recorded = escapeUrl(urlOf(connection, request));
  const url = mask ? maskUrl(recorded) : recorded;
  const start = opened({ method: request.method, url, ...headFields(request, mask), queryString: parametersOf(url) });
  if (!body) return [start, '}'];
  const mimeType = headerText(headerValue(request, 'content-type') ?? '');
  // HAR has no field for this in a request, and allows custom ones that begin with an underscore.
  const _encoding = body.charset ? undefined : 'base64';
  const postData = opened({ mimeType, _encoding, comment: body.notes.join('; ') || undefined });
  return [`${start},"postData":${postData}`, ...textField(request, body, mask), '}'];
}

function missingResponseJson(connection: Connection): string {
  const content = { size: 0, mimeType: 'x-unknown' };
  const rest = { cookies: [], headers: [], content, redirectURL: '', headersSize: -1, bodySize: -1 };
  const _error = connection.error ?? 'no valid response was recorded';
  return JSON.stringify({ status: 0, statusText: '', httpVersion: '', ...rest, _error });
}

function responseJson(response: ResponseHead & Message, body: Survey, mask: boolean): Piece[] {
  const location = headerText(headerValue(response, 'location') ?? '');
  const start = opened({
    status: response.status,
    statusText: headerText(response.reason),
    ...headFields(response, mask),
    redirectURL: mask ? maskUrl(location) : location,
  });
  const content = opened({
    size: body.size,
    compression: body.size - response.bodySize || undefined,
    mimeType: headerText(headerValue(response, 'content-type') ?? 'x-unknown'),
    encoding: body.charset ? undefined : 'base64',
    comment: body.notes.join('; ') || undefined,
  });
  return [`${start},"content":${content}`, ...textField(response, body, mask), '}'];
}

/** The custom field in which browsers' tools look for WebSocket messages. */
async function* messagesJson(connection: Connection, mask: boolean): AsyncGenerator<string> {
  let comma = '';
  yield ',"_resourceType":"websocket","_webSocketMessages":[';
  for await (const { direction, time, type, opcode, data } of webSocketMessages(connection)) {
    if (type !== 'text' && type !== 'binary') continue;
    yield `${comma}${opened({ type: direction === 'output' ? 'send' : 'receive', time: +time / 1000, opcode })},"data":"`;
    const text = stringBody(data, type === 'text' ? 'utf-8' : undefined, mask ? '' : undefined);
    yield* typeof text === 'string' ? [text] : text;
    yield '"}';
    comma = ',';
  }
  yield ']';
}

async function entryJson(connection: Connection, exchange: BareExchange, options: HarOptions): Promise<Piece[]> {
  const { request, response } = exchange;
  const mask = !options.keepSecrets;
  const sent = response && response.time < request.endTime ? response.time : request.endTime;
  const send = between(request.time, sent);
  const wait = between(sent, response?.time);
  const receive = between(response?.time, response?.endTime);
  const start = opened({
    startedDateTime: request.time.toJSON(),
    time: send + wait + receive,
    timings: { blocked: -1, dns: -1, connect: -1, ssl: -1, send, wait, receive },
    cache: {},
    connection: String(connection.uid),
    serverIPAddress:
      exchange.index === 0 ? /^\[?([\da-f:.]+?)\]?:\d+$/i.exec(connection.address ?? '')?.[1] : undefined,
  });
  const asked = request.bodySize > 0 ? (quickSurvey(request, options) ?? (await survey(request))) : undefined;
  const answer = response
    ? responseJson(response, quickSurvey(response, options) ?? (await survey(response)), mask)
    : [missingResponseJson(connection)];
  const isWebSocket = response?.status === 101 && headerTokens(response, 'upgrade').includes('websocket');
  const messages = isWebSocket ? messagesJson(connection, mask) : '';
  return [
    `${start},"request":`,
    ...requestJson(request, asked, connection, mask),
    ',"response":',
    ...answer,
    messages,
    '}',
  ];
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
    let pieces: Piece[];
    try {
      pieces = await entryJson(connection, await read(), options);
    } catch (error) {
      if (!options.onError) throw error;
      options.onError(asError(error));
      continue;
    }
    // A failure from here on is thrown, since half an entry cannot be taken back.
    let text = separator;
    for (const piece of pieces) {
      if (typeof piece === 'string') text += piece;
      else {
        yield text;
        text = '';
        yield* piece;
      }
    }
    yield text;
    await pause();
    separator = ',\n';
  }
  yield '\n]}}\n';
}
