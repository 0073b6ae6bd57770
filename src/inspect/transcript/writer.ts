import { type Connection, logBatchesOf } from '../../capture/connection.js';
import { type CaptureEvent, type Direction, isData } from '../../capture/format.js';
import { timeOf } from '../../capture/log.js';
import type { Chunk } from '../../capture/segments.js';
import { ContentDecoder, codingsOf, type DecodeOptions, decodeAtOnce } from '../../content/codings.js';
import { escapeControls } from '../../content/escape.js';
import type { Header } from '../../content/headers.js';
import { headerText } from '../../content/text.js';
import { BytesView } from '../../content/views/bytes.js';
import { viewFor } from '../../content/views/table.js';
import type { Lines, View } from '../../content/views/view.js';
import { formatLocalTime } from '../../fs/format.js';
import { option } from '../../fs/option-names.js';
import { isFramed, type Start, type TrafficEvent } from '../../protocols/events.js';
import { opposite, sideOf } from '../../protocols/protocol.js';
import { TrafficDecoder } from '../../protocols/traffic.js';
import { endedCleanly } from '../exchanges/events.js';
import type { Schema } from '../schema.js';
import { Screen } from './screen.js';

export interface WriterOptions extends DecodeOptions {
  full?: boolean;
  color?: boolean;
  schema: Schema | undefined;
  /** Show only these exchanges. */
  only: ReadonlySet<number> | undefined;
}

type EventOf<Type> = TrafficEvent & { type: Type };

/** A body that is being shown. */
interface Body {
  start: Start;
  view: View;
  codings: string[];
  /** Made only for a compressed body that does not come in one piece. */
  decoder?: ContentDecoder;
  /** When its first bytes came that are not shown yet. */
  heldSince?: Date;
}

/** Output is handed on once this much has gathered. */
const PIECE = 64 * 1024;
/** What the bodies under way have gathered is shown once this much has been added to them. */
const MAX_HELD = 32 * 2 ** 20;
/** How much of a command or statement is shown, unless all is asked for. */
const SHOWN_LINE = 4096;

/** Writes out one connection as its bytes arrive. Each method gives whole lines. */
export class TranscriptWriter {
  readonly #decoder: TrafficDecoder;
  readonly #screen: Screen;
  /** By their exchanges. */
  readonly #bodies: Record<Direction, Map<number, Body>> = { output: new Map(), input: new Map() };
  #held = 0;
  #raw: { direction: Direction; view: BytesView } | undefined;
  /** Whose block is being written. */
  #block: { direction: Direction; exchange: number | undefined } | undefined;
  /** Whether a request waits for the end of its answer. Once two have done so at once, every block names its own. */
  #underWay: 0 | 1 | 'overlapping' = 0;
  /** The paths of the requests that are not answered yet, where a schema may know them. */
  readonly #paths = new Map<number, string | undefined>();

  constructor(
    private readonly connection: Connection,
    private readonly options: WriterOptions,
  ) {
    this.#decoder = new TrafficDecoder(connection);
    this.#screen = new Screen(options.color);
  }

  title(continued = false): string {
    const { uid, time, client, server, mode, tls, source, midstream } = this.connection;
    const traits = [
      mode,
      tls && mode === 'tcp' && 'TLS to the server',
      source === 'har' && 'rebuilt from a HAR',
      midstream && 'begun before the capture',
    ];
    const route = `${client || '?'} -> ${server || '?'}  ${traits.filter(Boolean).join(', ')}`;
    const text = `== connection ${uid}${continued ? ', continued' : `  ${formatLocalTime(time)}  ${route}`}`;
    return `${this.#screen.paint('title', escapeControls(text))}\n`;
  }

  add(chunks: readonly Chunk[]): AsyncGenerator<string> {
    return this.#render(this.#eventsOf(chunks));
  }

  /** Shows what was held back in the hope of more. */
  pause(): AsyncGenerator<string> {
    return this.#render(this.#pauseEvents());
  }

  async *finish(final: Connection): AsyncGenerator<string> {
    yield* this.#render(this.#decoder.end(endedCleanly(final)));
    this.#endRaw();
    for (const bodies of Object.values(this.#bodies)) {
      for (const { start } of bodies.values()) yield* this.#render([cutOff(start, final.endTime ?? final.time)]);
    }
    for await (const events of logBatchesOf(final)) {
      for (const event of events) {
        if (event.event === 'invalid-response') this.#invalidResponse(event);
        if (event.event === 'omitted' && (final.source || final.redacted))
          this.#screen.remark(`${event.what} was left out`);
      }
    }
    const { status, reason, error, truncated, segmentCount, bytes } = final;
    const why = [reason, error].filter(Boolean).join(': ');
    const size = `${segmentCount} segment${segmentCount === 1 ? '' : 's'}, ${bytes} bytes`;
    const cut = truncated ? ', truncated: more traffic passed than was recorded' : '';
    this.#screen.remark(`${status}${why && ` (${why})`}, ${size}${cut}`);
    yield `${this.#screen.take()}\n`;
  }

  *#eventsOf(chunks: readonly Chunk[]): Generator<TrafficEvent> {
    for (const { kind, time, data, gap } of chunks) {
      if (isData(kind) && gap) yield* this.#decoder.gap(kind, gap, time);
      if (isData(kind)) yield* this.#decoder.push(kind, data, time);
      else {
        yield* this.#decoder.endTurn();
        this.#showHeld();
        if (!this.options.only) this.#screen.remark(`the ${kind.replace('-disconnect', '')} disconnected`, time);
      }
    }
  }

  *#pauseEvents(): Generator<TrafficEvent> {
    yield* this.#decoder.pause();
    this.#showHeld();
  }

  #showHeld(): void {
    this.#endRaw();
    for (const bodies of Object.values(this.#bodies)) for (const body of bodies.values()) this.#flush(body, false);
    this.#held = 0;
    this.#block = undefined;
  }

  #endRaw(): void {
    if (this.#raw) this.#screen.write(this.#raw.direction, this.#raw.view.flush());
    this.#raw = undefined;
  }

  /** Starts a block with the time and the speaker. */
  #begin(direction: Direction, time: Date, exchange?: number, label = ''): void {
    this.#endRaw();
    this.#block = { direction, exchange };
    const overlaps = exchange !== undefined && this.#underWay === 'overlapping';
    const id = overlaps ? `, ${this.connection.uid}.${exchange}` : '';
    this.#screen.remark(`${sideOf(direction)}${id}${label && `: ${label}`}`, time);
  }

  #continue(direction: Direction, time: Date, exchange?: number): void {
    if (this.#block?.direction !== direction || this.#block.exchange !== exchange)
      this.#begin(direction, time, exchange);
  }

  #writeBody(body: Body, blocks: Lines[], now: Date | undefined): void {
    const { direction, exchange } = body.start;
    const time = body.heldSince ?? now;
    if (blocks.length === 0 || !time) return;
    this.#continue(direction, time, exchange);
    this.#screen.write(direction, blocks);
  }

  #flush(body: Body | undefined, ended: boolean, now?: Date): void {
    if (!body || (!ended && !body.heldSince)) return;
    this.#writeBody(body, body.view.flush(ended), now);
    body.heldSince = undefined;
  }

  /** Before one side of an exchange speaks, what the other has said so far is shown. */
  #answer(direction: Direction, exchange: number): void {
    this.#flush(this.#bodies[opposite(direction)].get(exchange), false);
  }

  #headers(direction: Direction, headers: Header[]): void {
    if (headers.length === 0) return;
    const lines = headers.map((header) => escapeControls(headerText(`${header[0]}: ${header[1]}`), '\t'));
    this.#screen.lines(direction, lines.join('\n'));
  }

  #head(
    { direction, time, exchange, line, head }: EventOf<'request' | 'response' | 'interim'>,
    headers: Header[],
  ): void {
    this.#answer(direction, exchange);
    this.#begin(direction, time, exchange);
    const hidden = head || this.options.full ? 0 : Math.max(line.length - SHOWN_LINE, 0);
    const text = headerText(hidden > 0 ? line.slice(0, SHOWN_LINE).replace(/[\xc0-\xff][\x80-\xbf]*$/, '') : line);
    this.#screen.lines(
      direction,
      escapeControls(head ? text : text.replaceAll('\r\n', '\n').trimEnd(), head ? '' : '\n\t'),
      `${direction}Start`,
    );
    if (hidden > 0) this.#screen.note(direction, `${hidden} more bytes are not shown: use ${option('full')}`);
    this.#headers(direction, headers);
  }

  #start(event: EventOf<'request' | 'response'>): void {
    const { direction, exchange, headers, contentType, head } = event;
    if (event.type === 'request') this.#underWay = this.#underWay === 0 ? 1 : 'overlapping';
    this.#head(event, headers);
    const { full, schema } = this.options;
    if (schema && event.type === 'request') this.#paths.set(exchange, event.head?.target);
    if (!event.hasBody) return;
    if (head || headers.length > 0) this.#screen.lines(direction, '');
    const bySchema = schema?.(this.#paths.get(exchange), direction, contentType);
    const view = viewFor({ contentType, headers, full, bySchema });
    this.#bodies[direction].set(exchange, { start: event, view, codings: codingsOf(event) });
  }

  /** Takes a piece of a body, or its end. Gives the pieces that are still to be shown, if they take a while to decode. */
  #decode(event: EventOf<'body' | 'end'>, body: Body): AsyncIterable<Buffer> | undefined {
    if (event.type === 'end') return body.decoder?.end();
    const { data, time } = event;
    this.#answer(event.direction, event.exchange);
    body.heldSince ??= time;
    const isWhole = isFramed(body.start.wire, data.length);
    const decoded = body.codings.length === 0 ? data : isWhole && decodeAtOnce(body.start, data, this.options);
    if (decoded) return void this.#addToBody(body, decoded, time);
    body.decoder ??= new ContentDecoder(body.start, this.options);
    return body.decoder.push(data);
  }

  #addToBody(body: Body, piece: Buffer, time: Date): void {
    this.#writeBody(body, body.view.add(piece), time);
    const isAlone = this.#bodies.output.size + this.#bodies.input.size === 1;
    this.#held = isAlone ? 0 : this.#held + piece.length;
    if (this.#held > MAX_HELD) this.#showHeld();
  }

  #end({ direction, exchange, time, complete, trailers, note, verdict }: EventOf<'end'>, body: Body | undefined): void {
    this.#flush(body, true, time);
    this.#bodies[direction].delete(exchange);
    if (direction === 'input') this.#paths.delete(exchange);
    if (direction === 'input' && this.#underWay === 1) this.#underWay = 0;
    const detail = verdict?.detail;
    const notes = body?.decoder?.notes ?? [];
    if (body?.codings.length && notes.length === 0) notes.push(`decoded from ${body.codings.join(', ')}`);
    if (note || (body && !complete)) notes.push(note ?? 'the body is incomplete');
    if (notes.length === 0 && trailers.length === 0 && detail === undefined) return;
    this.#answer(direction, exchange);
    this.#continue(direction, time, exchange);
    for (const text of notes) this.#screen.note(direction, text);
    this.#headers(direction, trailers);
    if (detail !== undefined) this.#screen.note(direction, `${verdict?.status}${detail && `: ${headerText(detail)}`}`);
  }

  #message({ direction, time, exchange, message }: EventOf<'message'>): void {
    this.#begin(direction, time, exchange, message.label);
    const view = new BytesView(this.options.full === true, '', { json: true });
    this.#screen.write(direction, [...view.add(message.data), ...view.flush()]);
    if (message.note) this.#screen.note(direction, message.note);
  }

  #rawBytes({ direction, time, data, encrypted }: EventOf<'raw'>): void {
    if (encrypted && !this.options.full) return;
    this.#continue(direction, time);
    this.#raw ??= { direction, view: new BytesView(this.options.full === true, '', { hex: encrypted }) };
    this.#screen.write(direction, this.#raw.view.add(data));
  }

  /** What a server sent that the HTTP proxy could not pass on, and that is therefore in no segment. */
  #invalidResponse(event: CaptureEvent): void {
    const { server, size } = event;
    const bytes = Buffer.from(typeof event.bytes === 'string' ? event.bytes : '', 'latin1');
    const sender = typeof server === 'string' ? server : 'the server';
    this.#screen.remark(`${sender} sent this, which is not valid HTTP`, timeOf(event) ?? this.connection.time);
    const view = new BytesView(true, 'text/plain');
    this.#screen.write('input', [...view.add(bytes), ...view.flush()]);
    if (typeof size !== 'number' || size <= bytes.length) return;
    this.#screen.note('input', `${size - bytes.length} more bytes were not recorded`);
  }

  #show(event: TrafficEvent): void {
    const { direction, time } = event;
    if (event.type === 'request' || event.type === 'response') this.#start(event);
    else if (event.type === 'interim') this.#head(event, event.head.headers);
    else if (event.type === 'message') this.#message(event);
    else if (event.type === 'raw') this.#rawBytes(event);
    else if (event.type === 'remark') this.#begin(direction, time, undefined, event.text);
    else if (event.type === 'note') {
      this.#endRaw();
      for (const body of this.#bodies[direction].values()) this.#flush(body, false);
      if (this.#block?.direction !== direction) this.#begin(direction, time);
      this.#block = { direction, exchange: undefined };
      this.#screen.note(direction, event.text);
    }
  }

  async *#render(events: Iterable<TrafficEvent>): AsyncGenerator<string> {
    const { only } = this.options;
    for (const event of events) {
      if (only && !('exchange' in event && only.has(event.exchange ?? -1))) continue;
      if (event.type === 'body' || event.type === 'end') {
        const body = this.#bodies[event.direction].get(event.exchange);
        const pieces = body && this.#decode(event, body);
        if (pieces) {
          for await (const piece of pieces) {
            this.#addToBody(body, piece, event.time);
            if (this.#screen.size > 0) yield this.#screen.take();
          }
        }
        if (event.type === 'end') this.#end(event, body);
      } else this.#show(event);
      if (this.#screen.size >= PIECE) yield this.#screen.take();
    }
    if (this.#screen.size > 0) yield this.#screen.take();
  }
}

/** The end of a body that its decoder left open. */
function cutOff({ direction, exchange, offset }: Start, time: Date): TrafficEvent {
  return { type: 'end', direction, exchange, offset, trailers: [], complete: false, time };
}
