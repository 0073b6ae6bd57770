import type { TrafficEvent } from '../events.js';
import { HandshakeFinder } from './handshake.js';
import { readClientHello } from './hello.js';

type Raw = TrafficEvent & { type: 'raw' };

export const INTERCEPT_ADVICE = 'ebfs http --intercept records what is inside';
const DIRECT_ADVICE = 'give ebfs proxy -d tls://HOST:PORT a plain client, or use ebfs http --intercept';
const POSTGRES_ADVICE = 'connect with sslmode=disable, and without sslnegotiation=direct, to record the queries';
const STARTTLS_ADVICE = 'turn STARTTLS or the like off in the client';

/** Watches the bytes that no protocol decodes for the start of TLS, and marks all that follow as encrypted. */
export class TlsFilter {
  /** What to advise, if the protocol before knows better. */
  advice: string | undefined;
  readonly #finder = new HandshakeFinder();
  /** Whose bytes the finder is looking at, and where and when those begin that it holds back. */
  #turn: Raw | undefined;
  #anyPlain = false;
  #encrypted = false;

  constructor(private readonly mode: string | undefined) {}

  /** Unless this is set, it lets all but `raw` events pass untouched. */
  get isBusy(): boolean {
    return this.#turn !== undefined;
  }

  *pass(event: TrafficEvent): Generator<TrafficEvent> {
    if (event.direction !== this.#turn?.direction) yield* this.endTurn();
    if (event.type !== 'raw') return yield event;
    if (this.#encrypted) return yield { ...event, encrypted: true };
    const held = this.#finder.holding ? this.#turn : undefined;
    const { offset } = held ?? event;
    const plain = this.#finder.push(event.data);
    this.#turn = held && plain.length === 0 ? held : { ...event, offset: offset + plain.length };
    this.#anyPlain ||= plain.length > 0;
    if (plain.length > 0) yield { ...event, offset, data: plain };
    if (this.#finder.found) yield* this.endTurn();
  }

  /** A hello that is whole by now is taken for one. */
  *pause(): Generator<TrafficEvent> {
    this.#finder.pause();
    if (this.#finder.found) yield* this.endTurn();
  }

  /** Gives the bytes that were held back because they might begin a handshake. */
  *endTurn(): Generator<TrafficEvent> {
    const start = this.#turn;
    if (!start) return;
    const data = this.#finder.release();
    this.#turn = undefined;
    this.#encrypted = this.#finder.found;
    if (this.#encrypted) {
      const text = `TLS, which is encrypted: ${this.advice ?? this.#usualAdvice(data)}`;
      yield { type: 'remark', direction: start.direction, text, time: start.time };
    }
    if (data.length > 0) yield { ...start, data, encrypted: this.#encrypted };
  }

  #usualAdvice(start: Buffer): string {
    const hello = readClientHello(start);
    const offered = typeof hello === 'object' ? hello.protocols : [];
    if (offered.includes('postgresql')) return POSTGRES_ADVICE;
    if (this.#anyPlain) return STARTTLS_ADVICE;
    // A destination of tls:// is offered no protocol by ALPN.
    const needsAlpn = offered.length > 0 && !offered.includes('http/1.1');
    return this.mode === 'tcp' && !needsAlpn ? DIRECT_ADVICE : INTERCEPT_ADVICE;
  }
}
