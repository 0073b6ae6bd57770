/** One exchange as an entry of HAR 1.2. */
import type { Connection } from '../../capture/connection.js';
import type { Direction } from '../../capture/format.js';
import type { DecodeOptions } from '../../content/codings.js';
import { formFields } from '../../content/fields.js';
import { type Header, headerValue, headerValues } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { streamMessages } from '../../inspect/exchanges/messages.js';
import { endTimeOf, type Half, type Pair } from '../../inspect/exchanges/pairing.js';
import type { Masker } from '../../inspect/secrets/masker.js';
import type { Head, RequestHead, ResponseHead } from '../../protocols/heads.js';
import { type Piece, quickSurvey, type Survey, stringBody, survey } from './body.js';

/** What masks each direction. */
export type Masks = Record<Direction, Pick<Masker, 'url' | 'header' | 'body'>>;
type Mask = Masks[Direction];

const OPCODES = { text: 1, binary: 2 };

/** JSON for an object that is left open, so that more fields can follow. */
export const opened = (fields: object): string => JSON.stringify(fields).slice(0, -1);
const between = (from: Date | undefined, to: Date | undefined): number => (from && to ? Math.max(+to - +from, 0) : 0);

/** The `text` field of a body, which closes the object that it is in. */
function textField({ start }: Half, { charset, bytes }: Survey, mask: Mask): Piece[] {
  return [',"text":"', stringBody(bytes, charset, (text) => mask.body(text, start.contentType ?? '')), '"}'];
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

function headFields(message: Head, { start, bodySize }: Half, mask: Mask) {
  const headers = message.headers.map((it) => it.map(headerText) as Header).map((it) => mask.header(it));
  const cookies =
    'method' in message
      ? headerValues({ headers }, 'cookie').flatMap((line) => line.split(';').map(cookieOf))
      : headerValues({ headers }, 'set-cookie').map(setCookieOf);
  const listed = headers.map(([name, value]) => ({ name, value }));
  return {
    httpVersion: message.version,
    cookies,
    headers: listed,
    headersSize: start.size,
    bodySize,
  };
}

/** A valid URL that stands for the very bytes that were sent. */
function escapeUrl(latin1: string): string {
  const percent = (char: string): string => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return latin1.replace(/[^!-~]|["<>\\^`{|}]|%(?![\da-f]{2})|(?<=\/\/.*\/.*)[[\]]/gi, percent);
}

function requestJson(request: Pair['request'], head: RequestHead, body: Survey | undefined, mask: Mask): Piece[] {
  const url = mask.url(escapeUrl(request.start.target));
  const start = opened({
    method: head.method,
    url,
    ...headFields(head, request, mask),
    queryString: formFields(/\?([^#]*)/.exec(url)?.[1] ?? ''),
  });
  if (!body) return [start, '}'];
  const mimeType = headerText(request.start.contentType ?? '');
  // HAR has no field for this in a request, and allows custom ones that begin with an underscore.
  const _encoding = body.charset ? undefined : 'base64';
  const postData = opened({ mimeType, _encoding, comment: body.notes.join('; ') || undefined });
  return [`${start},"postData":${postData}`, ...textField(request, body, mask), '}'];
}

function missingResponseJson(cause: string | undefined): string {
  const content = { size: 0, mimeType: 'x-unknown' };
  const rest = { cookies: [], headers: [], content, redirectURL: '', headersSize: -1, bodySize: -1 };
  const _error = cause ?? 'no valid response was recorded';
  return JSON.stringify({ status: 0, statusText: '', httpVersion: '', ...rest, _error });
}

function responseJson(response: Half, head: ResponseHead, body: Survey, mask: Mask): Piece[] {
  const location = headerText(headerValue(head, 'location') ?? '');
  const start = opened({
    status: head.status,
    statusText: headerText(head.reason),
    ...headFields(head, response, mask),
    redirectURL: mask.url(location),
  });
  const content = opened({
    size: body.size,
    compression: body.size - response.bodySize || undefined,
    mimeType: headerText(response.start.contentType ?? 'x-unknown'),
    encoding: body.charset ? undefined : 'base64',
    comment: body.notes.join('; ') || undefined,
  });
  return [`${start},"content":${content}`, ...textField(response, body, mask), '}'];
}

/** The custom field in which browsers' tools look for WebSocket messages. */
async function* messagesJson(connection: Connection, pair: Pair, masks: Masks): AsyncGenerator<string> {
  let comma = '';
  yield ',"_resourceType":"websocket","_webSocketMessages":[';
  for await (const { direction, time, message } of streamMessages(connection, pair, {})) {
    const isText = message.contentType === undefined;
    const type = direction === 'output' ? 'send' : 'receive';
    yield `${comma}${opened({ type, time: +time / 1000, opcode: isText ? OPCODES.text : OPCODES.binary })},"data":"`;
    const text = stringBody(message.data, isText ? 'utf-8' : undefined, (it) => masks[direction].body(it, ''));
    yield* typeof text === 'string' ? [text] : text;
    yield '"}';
    comma = ',';
  }
  yield ']';
}

function timingsJson(connection: Connection, pair: Pair): string {
  const { index, request, response } = pair;
  const sent = response && response.time < request.endTime ? response.time : request.endTime;
  const send = between(request.time, sent);
  const wait = between(sent, response?.time ?? endTimeOf(pair));
  const receive = between(response?.time, pair.stoppedAt ? endTimeOf(pair) : response?.endTime);
  return opened({
    startedDateTime: request.time.toJSON(),
    time: send + wait + receive,
    timings: { blocked: -1, dns: -1, connect: -1, ssl: -1, send, wait, receive },
    cache: {},
    connection: String(connection.uid),
    serverIPAddress: index === 0 ? /^\[?([\da-f:.]+?)\]?:\d+$/i.exec(connection.address ?? '')?.[1] : undefined,
  });
}

/** `pair` must be an exchange of HTTP. */
export async function entryJson(
  connection: Connection,
  pair: Pair,
  options: DecodeOptions,
  masks: Masks,
): Promise<Piece[]> {
  const { request, response, ending } = pair;
  const surveyOf = (half: Half) => quickSurvey(half, options) ?? survey(connection, half, options);
  const asked = requestJson(
    request,
    request.start.head as RequestHead,
    request.bodySize > 0 ? await surveyOf(request) : undefined,
    masks.output,
  );
  const answer = response?.start.head
    ? responseJson(response, response.start.head, await surveyOf(response), masks.input)
    : [missingResponseJson(ending?.note ?? connection.error)];
  const messages = response?.start.opensStream ? messagesJson(connection, pair, masks) : '';
  return [`${timingsJson(connection, pair)},"request":`, ...asked, ',"response":', ...answer, messages, '}'];
}
