import { type Connection, chunkBatchesOf } from '../capture/connection.js';
import type { Update } from '../capture/follow.js';
import { type CaptureEvent, type Direction, isData } from '../capture/format.js';
import { timeOf } from '../capture/log.js';
import type { Chunk } from '../capture/segments.js';
import { ContentDecoder, codingsOf, type DecodeOptions, decodeAtOnce } from '../content/codings.js';
import { escapeControls } from '../content/escape.js';
import { type Header, headerValue } from '../content/headers.js';
import { headerText } from '../content/text.js';
import { BytesView, type Lines } from '../content/views/bytes.js';
import { formatLocalTime } from '../fs/format.js';
import { HttpDecoder, type HttpEvent } from '../protocols/http1/decoder.js';
import { type Framing, type Head, startLine } from '../protocols/http1/head.js';
import { HandshakeFinder } from '../protocols/tls/handshake.js';
import { protocolOf } from '../protocols/tls/hello.js';
import type { WebSocketMessage } from '../protocols/websocket/frames.js';
import { endedCleanly } from './exchanges.js';

/** Options of `transcript`. */
export interface TranscriptOptions extends DecodeOptions {
  /** Show long bodies whole. */
  full?: boolean;
  /** Use terminal colours. */
  color?: boolean;
}

const STYLES = { output: '36', input: '32', note: '2', title: '1', outputStart: '1;36', inputStart: '1;32' };
const MARKS = { output: '>', input: '<' };
const SIDES = { output: 'client', input: 'server' };
const UNDECODED = {
  TLS: 'TLS, which is encrypted: ebfs http --intercept records what is inside',
  'HTTP/2': 'HTTP/2, which is not decoded',
};

const clock = (time: Date): string =>
  `${formatLocalTime(time).slice(-8)}.${String(time.getMilliseconds()).padStart(3, '0')}`;

/** Output is handed on once this much has gathered. */
const PIECE = 64 * 1024;

/** A body that is being shown. */
interface Body {
  head: Head;
  framing: Framing;
  view: BytesView;
  /** Made only for a compressed body that does not come in one piece. */
  decoder?: ContentDecoder;
}

/** Writes out one connection as its bytes arrive. Each method gives whole lines. */
class Transcript {
  readonly #decoder = new HttpDecoder();
  readonly #bodies: Partial<Record<Direction, Body>> = {};
  #raw: { direction: Direction; view: BytesView } | undefined;
  #protocol: ReturnType<typeof protocolOf>;
  readonly #handshake = new HandshakeFinder();
  /** Whose bytes `#handshake` is looking at, and when it began to hold some back. */
  #turn: { direction: Direction; time: Date } | undefined;
  #speaker: Direction | undefined;
  #time: Date;
  #out = '';

  constructor(
    private readonly connection: Connection,
    private readonly options: TranscriptOptions,
  ) {
    this.#time = connection.time;
  }

  title(continued = false): string {
    const { uid, time, client, server, mode, tls } = this.connection;
    const route = `${client || '?'} -> ${server || '?'}  ${mode}${tls && mode === 'tcp' ? ', TLS to the server' : ''}`;
    const text = `== connection ${uid}${continued ? ', continued' : `  ${formatLocalTime(time)}  ${route}`}`;
    return `${this.#paint('title', escapeControls(text))}\n`;
  }

  async *add(chunks: readonly Chunk[]): AsyncGenerator<string> {
    yield* this.#render(this.#eventsOf(chunks));
    yield this.#take();
  }

  *#eventsOf(chunks: readonly Chunk[]): Generator<HttpEvent> {
    for (const { kind, time, data } of chunks) {
      this.#time = time;
      if (isData(kind)) {
        yield* this.#decoder.push(kind, data);
        continue;
      }
      yield* this.#decoder.pause();
      this.#endTurn();
      this.#showHeld();
      this.#remark(`${clock(time)}  the ${kind.replace('-disconnect', '')} disconnected`);
    }
  }

  /** Shows what was held back in the hope of more. */
  async *pause(): AsyncGenerator<string> {
    yield* this.#render(this.#decoder.pause());
    this.#showHeld();
    yield this.#take();
  }

  #showHeld(): void {
    this.#handshake.pause();
    if (this.#handshake.found) this.#endTurn();
    this.#flush();
    this.#speaker = undefined;
  }

  async *finish(final: Connection): AsyncGenerator<string> {
    yield* this.#render(this.#decoder.end(endedCleanly(final)));
    this.#endTurn();
    this.#flush();
    for await (const event of final.events()) if (event.event === 'invalid-response') this.#invalidResponse(event);
    const { status, reason, error, truncated, segmentCount, bytes } = final;
    const why = [reason, error].filter(Boolean).join(': ');
    const cut = truncated ? ', truncated: more traffic passed than was recorded' : '';
    this.#remark(
      `${status}${why && ` (${why})`}, ${segmentCount} segment${segmentCount === 1 ? '' : 's'}, ${bytes} bytes${cut}`,
    );
    yield `${this.#take()}\n`;
  }

  #paint(style: keyof typeof STYLES, text: string): string {
    return this.options.color ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }

  #take(): string {
    const out = this.#out;
    this.#out = '';
    return out;
  }

  #remark(text: string): void {
    this.#out += `${this.#paint('note', `-- ${escapeControls(text)}`)}\n`;
  }

  #write(direction: Direction, blocks: readonly Lines[], style: keyof typeof STYLES = direction): void {
    const mark = MARKS[direction];
    for (const { text, note } of blocks) {
      if (note) this.#out += `${this.#paint('note', `${mark} [${escapeControls(text)}]`)}\n`;
      else if (!this.options.color && !/^$|^\n|\n\n|\n$/.test(text)) {
        this.#out += `${mark} ${text.replaceAll('\n', `\n${mark} `)}\n`;
      } else for (const line of text.split('\n')) this.#out += `${this.#paint(style, mark + (line && ` ${line}`))}\n`;
    }
  }

  #flush(): void {
    if (this.#raw) this.#write(this.#raw.direction, this.#raw.view.flush());
    this.#raw = undefined;
    if (this.#speaker) this.#write(this.#speaker, this.#bodies[this.#speaker]?.view.flush(false) ?? []);
  }

  /** Starts a block with the time and the speaker, if that changed or `fresh` asks for one. */
  #speak(direction: Direction, fresh = false, label = ''): void {
    if (this.#speaker === direction && !fresh) return;
    this.#flush();
    this.#speaker = direction;
    this.#remark(`${clock(this.#time)}  ${SIDES[direction]}${label && `: ${label}`}`);
  }

  #headers(direction: Direction, headers: Header[]): void {
    const lines = headers.map(([name, value]) => ({ text: escapeControls(headerText(`${name}: ${value}`), '\t') }));
    this.#write(direction, lines);
  }

  #head(direction: Direction, head: Head): void {
    this.#speak(direction, true);
    this.#write(direction, [{ text: escapeControls(headerText(startLine(head))) }], `${direction}Start`);
    this.#headers(direction, head.headers);
  }

  #message(direction: Direction, { type, data, note }: WebSocketMessage): void {
    const code = type === 'close' && data.length >= 2 ? ` ${data.readUInt16BE(0)}` : '';
    this.#speak(direction, true, `WebSocket ${type}${code}`);
    const view = new BytesView(this.options.full === true, '', { json: true });
    this.#write(direction, [...view.add(code ? data.subarray(2) : data), ...view.flush()]);
    if (note) this.#write(direction, [{ text: note, note: true }]);
  }

  /** What a server sent that the HTTP proxy could not pass on, and that is therefore in no segment. */
  #invalidResponse(event: CaptureEvent): void {
    const { server, size } = event;
    const bytes = Buffer.from(typeof event.bytes === 'string' ? event.bytes : '', 'latin1');
    const sender = typeof server === 'string' ? server : 'the server';
    this.#remark(`${clock(timeOf(event) ?? this.#time)}  ${sender} sent this, which is not valid HTTP`);
    const view = new BytesView(true, 'text/plain');
    this.#write('input', [...view.add(bytes), ...view.flush()]);
    if (typeof size !== 'number' || size <= bytes.length) return;
    this.#write('input', [{ text: `${size - bytes.length} more bytes were not recorded`, note: true }]);
  }

  #rawBytes(direction: Direction, data: Buffer): void {
    if (!this.#protocol && protocolOf(data) === 'HTTP/2') this.#begin(direction, 'HTTP/2');
    if (this.#protocol) this.#showRaw(direction, data);
    else this.#lookForTls(direction, data);
  }

  #lookForTls(direction: Direction, data: Buffer): void {
    const wasHolding = this.#handshake.holding;
    const plain = this.#handshake.push(data);
    if (plain.length > 0 || !wasHolding) this.#turn = { direction, time: this.#time };
    this.#showRaw(direction, plain);
    if (this.#handshake.found) this.#endTurn();
  }

  /** Shows the bytes that were held back because they might begin a handshake. */
  #endTurn(): void {
    if (!this.#turn) return;
    const { direction, time } = this.#turn;
    const now = this.#time;
    const held = this.#handshake.release();
    this.#turn = undefined;
    this.#time = time;
    if (this.#handshake.found) this.#begin(direction, 'TLS');
    this.#showRaw(direction, held);
    this.#time = now;
  }

  #begin(direction: Direction, protocol: keyof typeof UNDECODED): void {
    this.#endTurn();
    this.#protocol = protocol;
    this.#speak(direction, true, UNDECODED[protocol]);
  }

  #showRaw(direction: Direction, data: Buffer): void {
    if (data.length === 0) return;
    this.#speak(direction, false, this.#protocol);
    this.#raw ??= {
      direction,
      view: new BytesView(this.options.full === true, '', { hex: this.#protocol !== undefined }),
    };
    this.#write(direction, this.#raw.view.add(data));
  }

  #beginBody(direction: Direction, head: Head, framing: Framing): void {
    this.#write(direction, [{ text: '' }]);
    const view = new BytesView(this.options.full === true, headerValue(head, 'content-type'), { json: true });
    this.#bodies[direction] = { head, framing, view };
  }

  /** Takes a piece of a body, or its end. Gives the pieces that are still to be shown, if they take a while to decode. */
  #decode(event: HttpEvent & { type: 'body' | 'end' }, body: Body): AsyncIterable<Buffer> | undefined {
    if (event.type === 'end') return body.decoder?.end();
    this.#speak(event.direction);
    const standsAlone = body.framing === event.data.length || codingsOf(body.head).length === 0;
    const decoded = standsAlone ? decodeAtOnce(body.head, event.data, this.options) : undefined;
    if (decoded) return void this.#write(event.direction, body.view.add(decoded));
    body.decoder ??= new ContentDecoder(body.head, this.options);
    return body.decoder.push(event.data);
  }

  #endBody({ direction, complete, trailers }: HttpEvent & { type: 'end' }, { head, view, decoder }: Body): void {
    this.#write(direction, view.flush());
    this.#bodies[direction] = undefined;
    const notes = decoder?.notes ?? [];
    const codings = codingsOf(head);
    if (notes.length === 0 && codings.length > 0) notes.push(`decoded from ${codings.join(', ')}`);
    if (!complete) notes.push('the body is incomplete');
    for (const text of notes) this.#write(direction, [{ text, note: true }]);
    this.#headers(direction, trailers);
  }

  #show(event: HttpEvent): void {
    const { direction } = event;
    if (event.type === 'interim') this.#head(direction, event.head);
    else if (event.type === 'request' || event.type === 'response') {
      this.#head(direction, event.head);
      if (event.framing !== 0) this.#beginBody(direction, event.head, event.framing);
    } else if (event.type === 'message') this.#message(direction, event.message);
    else if (event.type === 'raw') this.#rawBytes(direction, event.data);
    else if (event.type === 'note') {
      this.#speak(direction);
      this.#write(direction, [{ text: event.text, note: true }]);
    }
  }

  async *#render(events: Iterable<HttpEvent>): AsyncGenerator<string> {
    for (const event of events) {
      const { direction } = event;
      if (direction !== this.#turn?.direction) this.#endTurn();
      const body = this.#bodies[direction];
      if (body && (event.type === 'body' || event.type === 'end')) {
        const pieces = this.#decode(event, body);
        if (pieces) {
          for await (const piece of pieces) {
            this.#write(direction, body.view.add(piece));
            yield this.#take();
          }
        }
        if (event.type === 'end') this.#endBody(event, body);
      } else this.#show(event);
      if (this.#out.length >= PIECE) yield this.#take();
    }
  }
}

/** A connection as text for people, in pieces of whole lines. Control characters in the traffic are escaped. */
export async function* transcript(connection: Connection, options: TranscriptOptions = {}): AsyncGenerator<string> {
  const writer = new Transcript(connection, options);
  yield writer.title();
  for await (const chunks of chunkBatchesOf(connection)) {
    for await (const piece of writer.add(chunks)) if (piece !== '') yield piece;
  }
  for await (const piece of writer.finish(connection)) if (piece !== '') yield piece;
}

/** Like `transcript`, for the updates that `follow` gives. A title marks each change of connection. */
export async function* liveTranscript(
  updates: AsyncIterable<Update>,
  options: TranscriptOptions = {},
): AsyncGenerator<string> {
  const open = new Map<string, Transcript>();
  let current: Transcript | undefined;
  for await (const update of updates) {
    const { connection } = update;
    if (update.type === 'open') {
      current = new Transcript(connection, options);
      open.set(connection.path, current);
      yield current.title();
      continue;
    }
    const writer = open.get(connection.path);
    if (!writer) continue;
    if (update.type === 'close') open.delete(connection.path);
    const pieces =
      update.type === 'chunk'
        ? writer.add([update.chunk])
        : update.type === 'idle'
          ? writer.pause()
          : writer.finish(connection);
    for await (const piece of pieces) {
      if (piece === '') continue;
      yield current === writer ? piece : writer.title(true) + piece;
      current = writer;
    }
  }
}
