/** One entry as the bytes of a connection. */
import type { ArchiveLimits } from '../../backends/archive/archive-index.js';
import type { Source } from '../../backends/archive/source.js';
import type { TempFile } from '../../backends/archive/temp-file.js';
import { headerValue, withHeader, withoutHeaders } from '../../content/headers.js';
import { checkLimit } from '../../fs/limits.js';
import type { Head, RequestHead, ResponseHead } from '../../protocols/heads.js';
import { serializeHead } from '../../protocols/http1/head.js';
import { frameHeader } from '../../protocols/websocket/frames.js';
import type { ConnectionDraft, Facts, ImportIndex } from '../imported/index.js';
import { attachedName, attachmentOf, messagesIn, type Place } from './attachments.js';
import { type Body, bodyOf, bodyOfFile, bodyOfText, eventsOf } from './contents.js';
import { amountOf, type Fields, listOf, objectOf, textOf } from './fields.js';
import { MAX_URL, requestHead, responseHead } from './heads.js';
import { isLongString, piecesOf } from './scanner.js';

const CLIENT = 0;
const SERVER = 1;
const LATEST_SECOND = 1e11;
const TEXT_OPCODE = 1;
const BINARY_OPCODE = 2;
const CONTROL_OPCODES = [8, 9, 10];
/** They describe bytes that the HAR no longer has. */
const STALE_HEADERS = /^(?:transfer-encoding|content-encoding|sec-websocket-extensions)$/i;
const STALE_BUT_CODING = /^(?:transfer-encoding|sec-websocket-extensions)$/i;

/** What entries are read from and written to. */
export interface Workspace {
  source: Source;
  file: TempFile;
  index: ImportIndex;
  place: Place | undefined;
  limits: ArchiveLimits;
}

interface Extent {
  position: number;
  size: number;
}

/** The moments of an entry, in milliseconds since 1970. */
function timesOf(entry: Fields): Record<'start' | 'sent' | 'answered' | 'end', number> {
  const start = Date.parse(textOf(entry.startedDateTime)) || 0;
  const { blocked, dns, connect, send, wait, receive } = objectOf(entry.timings);
  const sum = (...phases: unknown[]): number => phases.reduce<number>((total, it) => total + amountOf(it), 0);
  const end = start + Math.round(amountOf(entry.time) || sum(blocked, dns, connect, send, wait, receive));
  const answered = Math.max(end - Math.round(amountOf(receive)), start);
  return { start, sent: Math.min(start + Math.round(sum(blocked, dns, connect, send)), answered), answered, end };
}

/** The time of a message is in seconds since 1970, or with some writers in milliseconds. */
function momentOf(time: unknown): number {
  const amount = amountOf(time);
  return Math.round(amount > LATEST_SECOND ? amount : 1000 * amount);
}

/** Some tools store a body as it was sent. */
function isStillCompressed(head: Head, { bytes, contentType, isAsSent }: Body): boolean {
  if (isAsSent) return true;
  const magic = { gzip: '1f8b08', zstd: '28b52f' }[headerValue(head, 'content-encoding')?.toLowerCase() ?? ''];
  return Buffer.isBuffer(bytes) && bytes.toString('hex', 0, 3) === magic && !/zip|zstd|octet-stream/i.test(contentType);
}

class Rebuilder {
  /** What the HAR or HTTP/1 has no room for. */
  readonly omitted: string[] = [];
  /** The bodies whose files were there. */
  readonly #hasFound = new Set<Fields>();

  constructor(
    private readonly workspace: Workspace,
    private readonly draft: ConnectionDraft,
  ) {}

  async #store(bytes: Body['bytes']): Promise<Extent> {
    const { file } = this.workspace;
    const position = file.size;
    if (Buffer.isBuffer(bytes)) await file.append(bytes);
    else for await (const piece of bytes) await file.append(piece);
    return { position, size: file.size - position };
  }

  #send(side: number, time: number, { position, size }: Extent): void {
    if (size > 0) this.draft.add(side, 'data', time, size, position);
  }

  async #attached(content: Fields, contentType: string): Promise<Body | undefined> {
    const { place, file, limits } = this.workspace;
    const attachment = content.text || !attachedName(content) ? undefined : await attachmentOf(place, content);
    if (attachment) checkLimit(limits, 'maxUnpacked', file.size + attachment.size);
    if (attachment) this.#hasFound.add(content);
    return attachment && bodyOfFile(attachment, contentType);
  }

  #lacksFile(content: Fields): boolean {
    return attachedName(content) !== '' && !this.#hasFound.has(content);
  }

  /** Stores a body, and makes `head` fit it. */
  async #body(head: Head, content: Fields, mustHaveLength: boolean): Promise<Extent> {
    const stated = headerValue(head, 'content-type');
    const mimeType = /^[\w.+-]+\/[ -~]+$/.exec(textOf(content.mimeType))?.[0];
    const type = stated ?? mimeType ?? '';
    const body = (await this.#attached(content, type)) ?? (await bodyOf(this.workspace.source, content, type));
    const extent = await this.#store(body.bytes);
    head.headers = withoutHeaders(head.headers, isStillCompressed(head, body) ? STALE_BUT_CODING : STALE_HEADERS);
    if (extent.size > 0 && body.contentType !== (stated ?? '')) {
      head.headers = withHeader(head.headers, 'Content-Type', body.contentType);
    }
    if (mustHaveLength || extent.size > 0 || headerValue(head, 'content-length') !== undefined) {
      head.headers = withHeader(head.headers, 'Content-Length', String(extent.size));
    }
    return extent;
  }

  async request(head: RequestHead, request: Fields, times: ReturnType<typeof timesOf>): Promise<void> {
    const statedSize = amountOf(headerValue(head, 'content-length')) || amountOf(request.bodySize);
    // HTTP Toolkit keeps in `_content` what is no text.
    const content = { ...objectOf(request.postData), ...objectOf(request._content) };
    const body = await this.#body(head, content, false);
    if (body.size === 0 && (statedSize > 0 || this.#lacksFile(content))) this.omitted.push('the body of the request');
    this.#send(CLIENT, times.start, await this.#store(serializeHead(head)));
    this.#send(CLIENT, times.sent, body);
  }

  async response(
    head: ResponseHead,
    method: string,
    response: Fields,
    times: ReturnType<typeof timesOf>,
    eventMessages: Fields[],
  ): Promise<void> {
    const { status } = head;
    let content = objectOf(response.content);
    const events = content.text ? [] : eventsOf(eventMessages);
    if (events.length > 0) content = { ...content, encoding: '', text: events.map(({ bytes }) => bytes).join('') };
    const mayHaveBody =
      status >= 200 && status !== 204 && status !== 304 && method !== 'HEAD' && !(method === 'CONNECT' && status < 300);
    const statedSize =
      amountOf(content.size) ||
      (content.text === undefined && (amountOf(headerValue(head, 'content-length')) || content.comment));
    const body = mayHaveBody ? await this.#body(head, content, true) : { position: 0, size: 0 };
    if (mayHaveBody && body.size === 0 && (statedSize || this.#lacksFile(content)))
      this.omitted.push('the body of the response');
    if (status === 304 && content.text) this.omitted.push("the body from the browser's cache");
    this.#send(SERVER, body.size > 0 ? times.answered : times.end, await this.#store(serializeHead(head)));
    let { position } = body;
    for (const { time, bytes } of mayHaveBody ? events.slice(0, -1) : []) {
      this.#send(SERVER, momentOf(time), { position, size: bytes.length });
      position += bytes.length;
    }
    const end = momentOf(events.at(-1)?.time) || times.end;
    this.#send(SERVER, end, { position, size: body.position + body.size - position });
  }

  async message({ type, time, opcode, data }: Fields): Promise<void> {
    const code = opcode === undefined ? TEXT_OPCODE : Number(textOf(opcode));
    if (code !== TEXT_OPCODE && code !== BINARY_OPCODE && !CONTROL_OPCODES.includes(code)) return;
    const side = type === 'send' ? CLIENT : SERVER;
    const payload = await this.#store(bodyOfText(this.workspace.source, data, code !== TEXT_OPCODE).bytes);
    const moment = momentOf(time);
    this.#send(side, moment, await this.#store(frameHeader(code, payload.size, side === CLIENT)));
    this.#send(side, moment, payload);
  }
}

/** Makes the heads say what an upgrade to WebSocket needs, which those of HTTP/2 or of some tools do not. */
function asUpgrade(asked: RequestHead, answer: ResponseHead): void {
  answer.status = 101;
  for (const head of [asked, answer]) {
    head.headers = withoutHeaders(head.headers, STALE_HEADERS);
    if (headerValue(head, 'upgrade') === undefined) head.headers.push(['Upgrade', 'websocket']);
    if (headerValue(head, 'connection') === undefined) head.headers.push(['Connection', 'Upgrade']);
  }
}

async function urlOf(source: Source, { url }: Fields): Promise<string> {
  if (!isLongString(url)) return textOf(url);
  return (await piecesOf(source, url).next()).value;
}

/** A WebSocket's messages. Gives nothing if they are in a file that cannot be read. */
async function messagesOf({ place }: Workspace, entry: Fields, url: string): Promise<Fields[] | undefined> {
  const content = objectOf(objectOf(entry.response).content);
  if (entry._webSocketMessages || !attachedName(content) || !/^wss?:/i.test(url))
    return listOf(entry._webSocketMessages);
  const attachment = await attachmentOf(place, content);
  return attachment && messagesIn(attachment);
}

/** Adds the connection for an entry. Tells whether a body had to be left out, or gives `undefined` if it has no request. */
export async function rebuild(workspace: Workspace, entry: Fields): Promise<{ lacksBody: boolean } | undefined> {
  const request = objectOf(entry.request);
  const response = objectOf(entry.response);
  const url = await urlOf(workspace.source, request);
  if (url === '') return undefined;
  const kept = await messagesOf(workspace, entry, url);
  const messages = kept ?? [];
  const isWebSocket = messages.length > 0 || /^wss?:/i.test(url);
  const { head, destination } = requestHead(isWebSocket ? { ...request, method: 'GET' } : request, url);
  const answer = responseHead(response);
  if (answer && isWebSocket && (answer.status === 101 || messages.length > 0)) asUpgrade(head, answer);

  const times = timesOf(entry);
  const draft = workspace.index.begin(times.start);
  const rebuilder = new Rebuilder(workspace, draft);
  if (!kept) rebuilder.omitted.push('the body of the WebSocket');
  const error = textOf(response._error ?? response._failureText ?? entry._error).slice(0, 1000);
  const facts: Facts = {
    clientSide: CLIENT,
    opening: {
      ...destination,
      httpVersion: textOf(response.httpVersion ?? request.httpVersion).slice(0, 20) || undefined,
    },
    ending: { reason: 'error', error: 'the entry is damaged' },
  };
  try {
    await rebuilder.request(head, request, times);
    // The time of a WebSocket's entry may be that of all its messages.
    const end = Math.min(times.end, momentOf(messages[0]?.time) || times.end);
    if (answer)
      await rebuilder.response(answer, head.method, response, { ...times, end }, listOf(entry._eventSourceMessages));
    for (const message of answer ? messages : []) await rebuilder.message(message);
    facts.ending = answer
      ? { reason: 'client-end', error: error || undefined }
      : { reason: 'error', error: error || 'no response was recorded' };
  } finally {
    const omitted = url.length > MAX_URL ? [...rebuilder.omitted, 'the end of the URL'] : rebuilder.omitted;
    const ip = textOf(entry.serverIPAddress)
      .replace(/[^\da-f:.]/gi, '')
      .slice(0, 45);
    const address = `${ip.includes(':') ? `[${ip}]` : ip}${/:\d+$/.exec(destination.server)?.[0]}`;
    const connect = ip && destination.server ? [{ event: 'connect', address }] : [];
    draft.reach(times.end);
    draft.finish({ ...facts, events: [...connect, ...omitted.map((what) => ({ event: 'omitted', what }))] });
  }
  return { lacksBody: rebuilder.omitted.some((what) => what.startsWith('the body of')) };
}
