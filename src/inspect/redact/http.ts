/** Writes the exchanges of HTTP anew, one after the other, each with its own times. */

import type { Direction } from '../../capture/format.js';
import { type Header, headerValue, withHeader, withoutHeaders } from '../../content/headers.js';
import { framedLength, hasCutHead, isFramed } from '../../protocols/events.js';
import type { Head, ResponseHead } from '../../protocols/heads.js';
import { chunk, lastChunk } from '../../protocols/http1/encode.js';
import { isWebSocketAnswer, serializeHead, splitTarget } from '../../protocols/http1/head.js';
import { dataFrames, framedSize, frameHead, headerFrames } from '../../protocols/http2/encode.js';
import { ERROR, FLAG, FRAME } from '../../protocols/http2/frames.js';
import { PREFACE } from '../../protocols/http2/protocol.js';
import { frameHeader } from '../../protocols/websocket/frames.js';
import { endTimeOf, type Half, type Pair, trailersOf } from '../exchanges/pairing.js';
import { messagesAfter } from '../exchanges/websocket.js';
import { withRenewedDigests } from '../secrets/digests.js';
import { type MaskedBody, maskBody, maskedBytes, withoutKnown } from './bodies.js';
import type { Span } from './copy.js';
import type { Job } from './job.js';
import { printOf } from './prints.js';

/** They would no longer be true of a body that has changed, and a digest lets what was masked be guessed. */
const DIGESTS = /^(?:.*[-_])?(?:md5|digest|hash|crc(?:32c?|64\w*)|sha-?(?:1|256|512)|checksum)$/i;
const OF_HTTP1 = /^(?:host|connection|upgrade|http2-settings|transfer-encoding)$/i;

/** Bytes of one side, and when they passed. */
interface Sending {
  direction: Direction;
  time: Date;
  bytes: Buffer | Span;
  order?: number;
  /** Set if bytes are missing behind these. */
  isCut?: boolean;
}

const sizeOf = ({ pieces }: MaskedBody): number => pieces.reduce((sum, { size }) => sum + size, 0);

function maskHead<H extends Head>({ maskers }: Job, head: H): H {
  const masker = 'target' in head ? maskers.output : maskers.input;
  const headers = withoutHeaders(head.headers, /^sec-websocket-extensions$/i).map((header) => masker.header(header));
  if ('target' in head) return { ...head, headers, target: masker.url(head.target) };
  return { ...head, headers, reason: masker.body((head as ResponseHead).reason) };
}

/** An `ETag` may be a digest too, but a client may also need it. */
function trueOf({ isChanged, text }: MaskedBody, headers: Header[]): Header[] {
  if (!isChanged) return headers;
  const renewed = ([name, value]: Header): Header => [name, text ? withRenewedDigests(value, [text]) : value];
  return withoutHeaders(headers, DIGESTS).map(renewed);
}

/** The head, masked and true of `body`. One that was cut off still lacks as much. */
function headFor(job: Job, half: Half, body: MaskedBody): Head {
  const head = maskHead(job, (half.start as Half['start'] & { head: Head }).head);
  const growth = sizeOf(body) - half.bodySize;
  if (body.isPlain) head.headers = withoutHeaders(head.headers, /^content-encoding$/i);
  if (body.isPlain && isFramed(half.start.wire, 'chunked'))
    head.headers = withHeader(head.headers, 'Transfer-Encoding', 'chunked');
  const stated = Number.parseInt(headerValue(head, 'content-length') ?? '', 10);
  head.headers = trueOf(body, head.headers);
  if (growth !== 0 && stated >= 0)
    head.headers = withHeader(head.headers, 'Content-Length', String(Math.max(stated + growth, 0)));
  return head;
}

function trailersFor({ maskers }: Job, half: Half, body: MaskedBody): Header[] {
  return trueOf(body, trailersOf(half)).map((header) => maskers[half.start.direction].header(header));
}

function inHttp1(job: Job, half: Half, body: MaskedBody): Sending[] {
  const { direction, wire } = half.start;
  const isChunked = isFramed(wire, 'chunked');
  const head = serializeHead(headFor(job, half, body));
  if (hasCutHead(wire)) return [{ direction, time: half.time, bytes: head.subarray(0, -'\r\n'.length), isCut: true }];
  const sendings: Sending[] = [{ direction, time: half.time, bytes: head }];
  for (const piece of body.pieces.filter(({ size }) => size > 0)) {
    const parts = isChunked ? chunk(piece, piece.size) : [piece];
    sendings.push(...parts.map((bytes) => ({ direction, time: piece.time, bytes })));
  }
  const last = lastChunk(trailersFor(job, half, body));
  return isChunked && half.end?.complete ? [...sendings, { direction, time: half.endTime, bytes: last }] : sendings;
}

function fieldsOf(head: Head, url: string): Header[] {
  if ('status' in head) return [[':status', String(head.status)], ...head.headers];
  const scheme = splitTarget(url)?.scheme ?? 'http';
  const start: Header[] = [
    [':method', head.method],
    [':scheme', scheme],
    [':authority', headerValue(head, 'host') ?? ''],
    [':path', splitTarget(head.target)?.path ?? head.target],
  ];
  return [...start, ...withoutHeaders(head.headers, OF_HTTP1)];
}

function inHttp2(job: Job, half: Half, body: MaskedBody, stream: number, url: string): Sending[] {
  const { direction, hasBody } = half.start;
  const sendings: Sending[] = [
    { direction, time: half.time, bytes: headerFrames(stream, fieldsOf(headFor(job, half, body), url), !hasBody) },
  ];
  for (const { time, order, size, read } of body.pieces.filter((piece) => piece.size > 0)) {
    sendings.push({
      direction,
      time,
      order,
      bytes: { size: framedSize(size), read: () => dataFrames(stream, read(), size) },
    });
  }
  if (!hasBody || !half.end?.complete) return sendings;
  const trailers = trailersFor(job, half, body);
  const end =
    trailers.length > 0 ? headerFrames(stream, trailers, true) : frameHead(FRAME.data, FLAG.endStream, stream, 0);
  return [...sendings, { direction, time: half.endTime, bytes: end }];
}

/** The reset that ended a stream, if one did. */
function resetOf(pair: Pair, stream: number): Sending[] {
  const { note, stop } = (pair.ending?.note ? pair.ending : pair.request.end) ?? {};
  if (!note) return [];
  const code = Buffer.alloc(4);
  code.writeUInt32BE(stop?.code ?? ERROR.cancel);
  const bytes = Buffer.concat([frameHead(FRAME.reset, 0, stream, code.length), code]);
  return [{ direction: stop?.by === 'server' ? 'input' : 'output', time: endTimeOf(pair), bytes }];
}

/** Within one millisecond the order of the messages decides. In doubt the answer is first, for which no client can wait in vain. */
function isBefore(ask: Sending, answer: Sending, isLastAnswer: boolean): boolean {
  if (+ask.time !== +answer.time) return ask.time < answer.time;
  return ask.order !== undefined && answer.order !== undefined ? ask.order < answer.order : isLastAnswer;
}

/** Both sides in the order in which they spoke, so that one which waited for the other still does. */
function interleaved(asked: Sending[], answered: Sending[]): Sending[] {
  const all = [asked.shift() as Sending];
  while (asked.length + answered.length > 0) {
    const [ask, answer] = [asked[0], answered[0]];
    const isAsk = ask && (!answer || isBefore(ask, answer, answered.length === 1));
    all.push((isAsk ? asked : answered).shift() as Sending);
  }
  return all;
}

export class HttpWriter {
  #nextStream = 1;
  #previous: Pair | undefined;

  constructor(private readonly job: Job) {}

  async add(pair: Pair): Promise<void> {
    const { job } = this;
    const { request, response, interim } = pair;
    const maskCount = job.copy.masked.length;
    const sent = await maskBody(job, request);
    const names = job.copy.masked.slice(maskCount);
    const bodies = [sent, response && (await maskBody(job, response))] as const;
    if (bodies[1]) job.copy.prints.push(printOf(job, pair, sent, bodies[1], names));
    const isHttp2 = (response ?? request).start.wire.kind === 'http2';
    const stream = isHttp2 ? this.#openStream(request.time) : this.#markLoss(request.time);
    const write = (half: Half, body: MaskedBody): Sending[] =>
      isHttp2 ? inHttp2(job, half, body, stream, request.start.target) : inHttp1(job, half, body);
    const early = interim
      .filter(({ status }) => status !== 101)
      .map((head) => maskHead(job, head))
      .map((head) => (isHttp2 ? headerFrames(stream, fieldsOf(head, ''), false) : serializeHead(head)));
    const answered = [
      ...early.map((bytes): Sending => ({ direction: 'input', time: (response ?? request).time, bytes })),
      ...(response && bodies[1] ? write(response, bodies[1]) : []),
    ];
    const asked = write(request, bodies[0]);
    const sendings = isHttp2 && pair.isInteractive ? interleaved(asked, answered) : [...asked, ...answered];
    for (const { direction, time, bytes, isCut } of [...sendings, ...(isHttp2 ? resetOf(pair, stream) : [])]) {
      job.copy.add(direction, time, bytes);
      if (isCut) job.copy.addGap(direction, time, 1);
    }
    this.#previous = pair;
    if (response?.start.head && isWebSocketAnswer(response.start.head)) await this.#addMessages(pair);
  }

  #openStream(time: Date): number {
    const settings = frameHead(FRAME.settings, 0, 0, 0);
    if (this.#nextStream === 1) {
      this.job.copy.add('output', time, Buffer.concat([PREFACE, settings]));
      this.job.copy.add('input', time, settings);
    }
    this.#nextStream += 2;
    return this.#nextStream - 2;
  }

  /** Where the exchange before lacks bytes, a gap keeps this one from being read as their place. */
  #markLoss(time: Date): number {
    const { request, response, ending } = this.#previous ?? {};
    if (!request || !this.job.connection.truncated || (request.end?.complete && ending?.complete)) return 0;
    const length = request.end?.complete && response ? framedLength(response.start.wire) : undefined;
    this.job.copy.addGap('input', time, length === undefined ? 1 : length - (response?.bodySize ?? 0));
    return 0;
  }

  /** They lose their compression, as the handshake has. */
  async #addMessages(pair: Pair): Promise<void> {
    const { connection, maskers, copy } = this.job;
    for await (const { direction, time, opcode, type, data, note } of messagesAfter(connection, pair)) {
      if (note) {
        copy.omitted.push(`a WebSocket message (${note})`);
        continue;
      }
      if (type === 'binary') copy.unmasked.add('binary bodies');
      const masked = (type === 'text' || type === 'binary' ? maskedBytes : withoutKnown)(maskers[direction], data);
      copy.add(direction, time, Buffer.concat([frameHeader(opcode, masked.length, direction === 'output'), masked]));
    }
  }
}
