import type { Direction } from '../../capture/format.js';
import type { Header } from '../../content/headers.js';
import {
  type DecoderEvent,
  type End,
  IN_MESSAGES,
  type RequestStart,
  type ResponseStart,
  type Verdict,
} from '../events.js';
import type { Message, Report } from './messages.js';
import { firstWord, withoutPasswords } from './sql.js';

const ROWS = 'application/jsonl';
const MAX_TRAILERS = 1000;

/** A statement on its way, which makes the events of its exchange. */
export class Query {
  /** The bytes of each direction that belong to it. */
  readonly sizes: Record<Direction, number> = { output: 0, input: 0 };
  /** A request stays open while data for a COPY may follow. */
  isRequestOpen: boolean;
  /** What the body of its answer is made of, once that has begun. */
  #body: 'rows' | 'copy' | undefined;
  #hasAnswer = false;
  #verdict: Verdict = { status: 'ok', failed: false };
  readonly #trailers: Header[] = [];

  constructor(
    readonly exchange: number,
    private readonly sql: string,
  ) {
    this.isRequestOpen = /\bcopy\b/i.test(sql) && /\bstdin\b/i.test(sql);
  }

  get hasFailed(): boolean {
    return this.#verdict.failed;
  }

  /** `message` is the last of those that ask for it, which have `size` bytes in all. */
  ask(parameters: Header[], message: Pick<Message, 'offset' | 'size'>, size: number): DecoderEvent[] {
    const { exchange, sql, isRequestOpen: hasBody } = this;
    this.sizes.output = size;
    const start: RequestStart = {
      type: 'request',
      direction: 'output',
      exchange,
      protocol: 'postgres',
      method: firstWord(sql),
      target: withoutPasswords(sql),
      line: sql,
      headers: parameters,
      hasBody,
      wire: IN_MESSAGES,
      contentType: hasBody ? 'text/plain' : undefined,
      offset: message.offset + message.size - size,
      size,
    };
    return hasBody ? [start] : [start, this.#end('output', message)];
  }

  endRequest(message: Message, note?: string): DecoderEvent[] {
    if (!this.isRequestOpen) return [];
    this.isRequestOpen = false;
    return [{ ...this.#end('output', message), note }];
  }

  #end(direction: Direction, { offset, size }: Pick<Message, 'offset' | 'size'>): End {
    const { exchange, sizes } = this;
    return {
      type: 'end',
      direction,
      exchange,
      offset: offset + size,
      trailers: [],
      complete: true,
      size: sizes[direction],
    };
  }

  #start(line: string, headers: Header[], { offset, size }: Message, contentType?: string): ResponseStart {
    const { exchange } = this;
    const hasBody = contentType !== undefined;
    this.#hasAnswer = true;
    return {
      type: 'response',
      direction: 'input',
      exchange,
      line,
      headers,
      hasBody,
      contentType,
      offset,
      size,
      wire: IN_MESSAGES,
    };
  }

  /** Adds a row as JSON, or data of a COPY. `title` names what it is. */
  add(kind: 'rows' | 'copy', data: Buffer, title: () => string, message: Message): DecoderEvent[] {
    const events: DecoderEvent[] = [];
    if (!this.#hasAnswer) {
      events.push(this.#start(title(), this.#trailers.splice(0), message, kind === 'rows' ? ROWS : 'text/plain'));
      this.#body = kind;
    }
    const isMixed = kind === 'copy' && this.#body === 'rows';
    const piece = isMixed ? Buffer.from(`${JSON.stringify(data.toString())}\n`) : data;
    return [...events, { type: 'body', direction: 'input', exchange: this.exchange, data: piece }];
  }

  /** Notes what became of a statement. There may be several in one query. */
  note(name: string, text: string): void {
    if (this.#trailers.length < MAX_TRAILERS || name === 'error') this.#trailers.push([name, text]);
  }

  fail({ code, line, details }: Report): void {
    this.#verdict = { status: code, failed: true };
    this.note('error', line);
    this.#trailers.push(...details);
  }

  /** Without rows, the line of the answer is its error, or else its last result. */
  finish(message: Message, time?: Date): DecoderEvent[] {
    const events = this.endRequest(message);
    if (!this.#hasAnswer) {
      const at = this.#trailers.findLastIndex(([name]) => name === 'error' || name === 'result');
      const line = at < 0 ? 'no result' : (this.#trailers.splice(at, 1)[0] as Header)[1];
      events.push(this.#start(line, this.#trailers.splice(0), message));
    }
    events.push({ ...this.#end('input', message), trailers: this.#trailers, verdict: this.#verdict });
    return time ? events.map((event) => ({ ...event, time })) : events;
  }

  skip(message: Message): DecoderEvent[] {
    const note = 'the server skipped this, after an earlier error';
    return [
      ...this.endRequest(message),
      { ...this.#end('input', message), complete: false, note, stop: { by: 'server' } },
    ];
  }
}
