import type { Duplex } from 'node:stream';
import type { Header } from '../content/headers.js';
import { isError } from '../fs/runtime/realms.js';
import type { Head } from '../protocols/heads.js';
import { HttpError } from '../protocols/http1/head.js';
import { MAX_HEAD, MessageParser, type Token } from '../protocols/http1/parser.js';
import { withoutBareCR } from './hop.js';
import { bytesBeforeFailure, hiddenReset } from './node-quirks.js';
import { putBack, takeStranded } from './streams.js';

/** The reading side of a stream that carries HTTP/1. It stops reading while much is unread. */
export class Wire<H extends Head> {
  readonly parser: MessageParser<H>;
  /** Set once no more bytes will come. */
  ended = false;
  error: Error | undefined;
  /** Called once when no more bytes will come. */
  onEnd: (() => void) | undefined;
  #fresh = false;
  #wake: ((more: boolean) => void) | undefined;

  constructor(
    readonly stream: Duplex,
    parseStartLine: (line: string) => H,
    strict: boolean,
  ) {
    this.parser = new MessageParser(parseStartLine, strict);
    const stranded = takeStranded(stream);
    if (stranded) this.parser.push(stranded);
    stream.on('data', this.#onData).on('end', this.stop).on('close', this.stop).on('error', this.#onError).resume();
    if (stream.errored) this.#onError(stream.errored);
    else if (stream.readableEnded || stream.destroyed) this.stop();
  }

  readonly #onError = (error: Error): void => {
    for (const data of bytesBeforeFailure(this.stream.off('data', this.#onData))) this.#onData(data);
    this.stop(error);
  };

  readonly #onData = (data: Buffer): void => {
    this.parser.push(data);
    if (this.parser.unread.length > MAX_HEAD) this.stream.pause();
    this.#fresh = !this.#wake;
    this.#signal(true);
  };

  /** Ends the reading, as the end of the stream does. */
  readonly stop = (error?: unknown): void => {
    if (isError(error)) this.error ??= error;
    if (this.ended) return;
    this.ended = true;
    this.#signal(false);
    this.onEnd?.();
  };

  #signal(more: boolean): void {
    const wake = this.#wake;
    this.#wake = undefined;
    wake?.(more);
  }

  /** Waits for bytes that the parser has not been asked about. Gives `false` at the end. */
  more(): Promise<boolean> | boolean {
    const fresh = this.#fresh;
    this.#fresh = false;
    if (fresh || this.ended) return fresh;
    if (this.stream.isPaused()) this.stream.resume();
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  /** Waits until no more bytes will come. It takes the place of `onEnd`. */
  whenEnded(): Promise<void> {
    return this.ended ? Promise.resolve() : new Promise((resolve) => (this.onEnd = resolve));
  }

  /** The next head, or `undefined` if the stream ends first. The message before it must have no body left. */
  async head(): Promise<{ head: H; raw: Buffer } | undefined> {
    for (;;) {
      const token = this.parser.next();
      if (token?.type === 'head') return token;
      if (!token && !(await this.more())) return undefined;
    }
  }

  /** Gives the stream back, paused and with its unread bytes in front. */
  release(): Duplex {
    const { stream } = this;
    stream.pause().off('data', this.#onData).off('end', this.stop).off('close', this.stop).off('error', this.#onError);
    this.onEnd = undefined;
    this.stop();
    putBack(stream, this.parser.takeUnread());
    return stream.on('error', () => {});
  }
}

/** Where a body goes. `send` gives a promise if the sender should wait. */
export type Sink = (bytes: Buffer) => Promise<unknown> | undefined;

/** What became of a body that was passed on. */
export interface Relayed {
  /** Without the framing. */
  size: number;
  whole: boolean;
  /** Set if the framing stopped making sense. The bytes from there on are still unread. */
  fault?: HttpError;
}

/** A body is passed on with `safe` trailers, also without its framing, or `verbatim`. */
export type BodyForm = 'safe' | 'dechunked' | 'verbatim';

/** Passes on the body in hand behind `head`, with one write for all that has arrived. */
export async function relayBody(wire: Wire<Head>, send: Sink, head: Buffer, form: BodyForm = 'safe'): Promise<Relayed> {
  const { parser } = wire;
  let size = 0;
  for (let pieces = [head]; ; pieces = []) {
    let token: Token | undefined;
    try {
      for (token = parser.next(); token; token = parser.next()) {
        if (token.type === 'data') size += token.raw.length;
        if (token.raw.length > 0 && (token.type === 'data' || form !== 'dechunked')) {
          pieces.push(token.type === 'end' && form === 'safe' ? withoutBareCR(token.raw) : token.raw);
        }
        if (token.type === 'end') break;
      }
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      // The part of the body that was sound is still passed on.
      if ((size > 0 || form === 'verbatim') && pieces.length > 0) await send(Buffer.concat(pieces));
      return { size, whole: false, fault: error };
    }
    const waiting = pieces.length > 0 && send(pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces));
    if (waiting) await waiting;
    if (token) return { size, whole: true };
    if (await wire.more()) continue;
    if (parser.endsWithClose && !wire.error) wire.stop(await hiddenReset(wire.stream));
    return { size, whole: parser.endsWithClose && !wire.error };
  }
}

/** The de-chunked bytes of the body in hand. It throws if the stream ends before the body does. `raw` gets them as they were sent. */
export async function* bodyOf(wire: Wire<Head>, trailers: Header[] = [], raw?: Buffer[]): AsyncGenerator<Buffer> {
  for (;;) {
    const token = wire.parser.next();
    if (token) raw?.push(token.raw);
    if (token?.type === 'end') return void trailers.push(...token.trailers);
    if (token?.type === 'data') yield token.raw;
    if (token || (await wire.more())) continue;
    if (wire.parser.endsWithClose && !wire.error) return;
    throw new HttpError(400, wire.error?.message ?? 'the body is cut off');
  }
}
