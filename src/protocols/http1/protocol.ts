import type { Direction } from '../../capture/format.js';
import { headerTokens, headerValue } from '../../content/headers.js';
import type { DecoderEvent, RequestStart, ResponseStart, Verdict } from '../events.js';
import type { Context, Decoder, Handover, Protocol } from '../protocol.js';
import { INTERCEPT_ADVICE } from '../tls/filter.js';
import { Http1Decoder, type Http1Event } from './decoder.js';
import { startLine, urlOf } from './head.js';

type Found = Http1Event & { isCut?: boolean };

export const verdictOf = (status: number): Verdict => ({ status, failed: status >= 400 });

/** Puts what an `Http1Decoder` finds into the terms that all protocols share. */
class Http1 implements Decoder {
  readonly #decoder = new Http1Decoder();
  /** Where HTTP/1 began. */
  readonly #offsets: Record<Direction, number>;
  #handover: Handover | undefined;

  constructor(private readonly context: Context) {
    this.#offsets = { output: context.queues.output.offset, input: context.queues.input.offset };
  }

  get isOver(): boolean {
    return this.#decoder.isOver;
  }

  *read(direction: Direction): Generator<DecoderEvent | Handover> {
    const { queues } = this.context;
    for (const found of this.#decoder.push(direction, queues[direction].take())) {
      const event = this.#translate(found);
      if (event) yield event;
    }
    if (this.#handover) yield this.#handover;
  }

  skip(direction: Direction, size: number): DecoderEvent[] | undefined {
    return this.#decoder.skip(direction, size)?.flatMap((event) => this.#translate(event) ?? []);
  }

  pause(): DecoderEvent[] {
    return [...this.#decoder.pause()].flatMap((event) => this.#translate(event) ?? []);
  }

  end(clean: boolean): DecoderEvent[] {
    return [...this.#decoder.end(clean)].flatMap((event) => this.#translate(event) ?? []);
  }

  #translate(event: Http1Event): DecoderEvent | undefined {
    const { direction } = event;
    if ('exchange' in event) event.exchange += this.context.first;
    if ('offset' in event) event.offset += this.#offsets[direction];
    switch (event.type) {
      case 'request':
        return this.#request(event);
      case 'response':
        return this.#decoder.hasSwitched ? this.#switch(event) : this.#response(event);
      case 'interim':
        return { ...event, line: startLine(event.head) };
      case 'end':
        return direction === 'input' && this.#handover?.to?.upgrade?.answers ? undefined : event;
      case 'raw':
        return this.#handover ? void this.context.queues[direction].putBack(event.data) : event;
      default:
        return event;
    }
  }

  #request({ exchange, head, offset, size, framing, isCut = false }: Found & { type: 'request' }): RequestStart {
    const hasBody = framing !== 0;
    return {
      type: 'request',
      direction: 'output',
      exchange,
      protocol: 'http/1',
      method: head.method,
      target: urlOf(this.context.connection, head),
      line: startLine(head),
      headers: head.headers,
      hasBody,
      contentType: hasBody ? headerValue(head, 'content-type') : undefined,
      offset,
      size,
      wire: { kind: 'http1', framing, isCut },
      head,
    };
  }

  #response({ exchange, head, offset, size, framing, isCut = false }: Found & { type: 'response' }): ResponseStart {
    return {
      type: 'response',
      direction: 'input',
      exchange,
      verdict: verdictOf(head.status),
      line: startLine(head),
      headers: head.headers,
      hasBody: framing !== 0,
      contentType: headerValue(head, 'content-type'),
      offset,
      size,
      wire: { kind: 'http1', framing, isCut },
      head,
    };
  }

  #switch(event: Http1Event & { type: 'response' }): DecoderEvent {
    const { exchange, head } = event;
    const tokens = head.status === 101 ? headerTokens(head, 'upgrade') : [];
    const to = this.context.protocols.find(({ upgrade }) => upgrade && tokens.includes(upgrade.token));
    const advice = head.status === 101 ? undefined : INTERCEPT_ADVICE;
    this.#handover = { type: 'handover', to, first: to ? exchange : exchange + 1, advice };
    if (to?.upgrade?.answers) return { type: 'interim', direction: 'input', exchange, line: startLine(head), head };
    return { ...this.#response(event), opensStream: to !== undefined };
  }
}

export const http1: Protocol = {
  title: 'HTTP',
  names: ['http/1'],
  recognise: () => true,
  create: (context) => new Http1(context),
};
