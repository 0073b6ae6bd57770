import type { OwnEnding } from '../../capture/format.js';
import { headerTokens } from '../../content/headers.js';
import { codeOf, messageOf } from '../../fs/errors.js';
import { option } from '../../fs/option-names.js';
import { formatEndpoint } from '../../net/address.js';
import { causeOf, failure, type Unreachable } from '../../net/causes.js';
import { keepsAlive, refusal, upgrades } from '../../net/hop.js';
import { untilWriteFails } from '../../net/node-quirks.js';
import { atMost, flushed } from '../../net/streams.js';
import { noteAddress } from '../../net/upstream/engine.js';
import { type Relayed, relayBody } from '../../net/wire.js';
import type { Framing, ResponseHead } from '../../protocols/heads.js';
import { HttpError } from '../../protocols/http1/head.js';
import { endingOf, forward } from '../forward.js';
import type { Client } from './client.js';
import { logOutcome } from './context.js';
import {
  framingFor,
  headForClient,
  headForServer,
  interimHeadForClient,
  isHttp10,
  passesLogin,
  type Request,
  urlOf,
} from './heads.js';
import type { Link, Links } from './links.js';
import { noteUnreachable, unreachableHeaders, unreachableOf } from './unreachable.js';
import { Upload } from './upload.js';

/** Requests that are sent again if a kept connection turns out to be dead, unless they have a body. */
const REPEATABLE = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];
/** A client that has ended its side may still be waiting. After this long, the server is told of that end. */
const HALF_CLOSE_MS = 5000;
/** A server that refuses an upload often closes right behind its answer, unannounced. It is given this long to do so. */
const REFUSAL_MS = 20;
/** After its whole answer, a server that takes no more of the upload for this long is given up. */
const STALLED_MS = 5000;
const CONTINUE = Buffer.from('HTTP/1.1 100 Continue\r\n\r\n');

export const statusFor = (error: unknown): number =>
  codeOf(error) === 'ETIMEDOUT' ? 504 : codeOf(error) === 'ELOOP' ? 508 : 502;

/** One try of a request on one link. */
interface Attempt {
  link: Link;
  upload: Upload;
}

/** How the wait for a final response ended. `dropped` is a kept link that ended without a byte. */
type Reply =
  { type: 'response'; head: ResponseHead; framing: Framing } | { type: 'dropped' } | { type: 'failed'; error: Error };

/** A link is destroyed at the end, unless it has been `kept` for the next request. */
type State = { name: 'connecting' } | ({ name: 'forwarding' } & Attempt) | { name: 'kept' };

/** A client that has `ended` its side is given a while. Then the server is `told` of that end. */
type ClientSide = { name: 'open' } | { name: 'ended' | 'told'; timer: NodeJS.Timeout };

/** One request on its way to the server, and the response on its way back. */
class Exchange {
  readonly #began = Date.now();
  #state: State = { name: 'connecting' };
  #clientSide: ClientSide = { name: 'open' };

  constructor(
    private readonly client: Client,
    private readonly links: Links,
    private readonly request: Request,
  ) {}

  async run(): Promise<OwnEnding | undefined> {
    const { client } = this;
    client.wire.onEnd = this.#clientEnded;
    client.stream.on('close', this.#abort);
    try {
      return await this.#attempt();
    } finally {
      if (this.#clientSide.name !== 'open') clearTimeout(this.#clientSide.timer);
      client.wire.onEnd = undefined;
      client.stream.off('close', this.#abort);
      this.#abort();
    }
  }

  get #server(): string {
    return formatEndpoint(this.request.origin);
  }

  get #current(): Attempt | undefined {
    return this.#state.name === 'forwarding' ? this.#state : undefined;
  }

  /** Tells whether a failure from here on is the client's doing. */
  get #clientGaveUp(): boolean {
    return this.#clientLeft || this.#clientSide.name === 'told';
  }

  get #clientLeft(): boolean {
    return this.client.stream.destroyed || this.#current?.upload.state === 'abandoned';
  }

  readonly #abort = (): void => void this.#current?.link.wire.stream.destroy();

  readonly #clientEnded = (): void => {
    const { client } = this;
    if (client.context.keepsHalfOpen && !upgrades(this.request.head)) return;
    if (this.#current?.upload.state === 'sent' && client.wire.parser.unread.length === 0)
      client.tap.disconnect('client');
    if (this.#clientSide.name !== 'open') return;
    const timer = client.boundary.after(HALF_CLOSE_MS, () => {
      const stream = this.#current?.link.wire.stream;
      this.#clientSide = { name: 'told', timer };
      // A link that was ended with its request can tell of it only by closing.
      if (stream?.writableEnded) stream.destroy(new Error('the client left'));
      else stream?.end();
    });
    this.#clientSide = { name: 'ended', timer };
  };

  #log(status: number | '-', size: number, error?: string): void {
    const { client, request } = this;
    if (!client.context.onLog) return;
    const { method } = request.head;
    logOutcome(client.context, client.recording, {
      method,
      url: urlOf(request),
      status,
      size,
      began: this.#began,
      error,
    });
  }

  async #attempt(): Promise<OwnEnding | undefined> {
    const { client, links, request } = this;
    const { context, recording } = client;
    let link: Link;
    try {
      link = links.reuse(request.origin) ?? (await links.open(request.origin));
    } catch (error) {
      return this.#fail(error, unreachableOf(error));
    }
    link.wire.onEnd = undefined;
    if (client.stream.destroyed) {
      link.wire.stream.destroy();
      return this.#left('-', 0);
    }
    if (!link.reused && recording)
      noteAddress(recording, context.upstream.for(request.origin), link.wire.stream, this.#server);

    const upload = new Upload(client, link, {
      head: headForServer(context, request, link.carrier),
      framing: request.framing,
      endsLink: link.carrier?.oneShot === true && !upgrades(request.head),
    });
    this.#state = { name: 'forwarding', link, upload };
    if (client.wire.ended) this.#clientEnded();

    const reply = await this.#reply(link);
    if (reply.type === 'failed') return this.#fail(reply.error);
    if (reply.type === 'dropped') return this.#dropped(link);
    if (reply.head.status === 101) return this.#switch({ link, upload }, reply.head);
    return this.#respond({ link, upload }, reply.head, reply.framing);
  }

  /** Passes on interim responses, and waits for the final one. */
  async #reply({ wire, carrier, reused }: Link): Promise<Reply> {
    const { client, request } = this;
    const { parser } = wire;
    const start = parser.offset;
    const takesInterim = !isHttp10(request.head);
    // The host of a relay may hold the request back until its body is whole, so no 100 could come from beyond it.
    const answers100 =
      carrier?.oneShot && takesInterim && headerTokens(request.head, 'expect').includes('100-continue');
    if (answers100) await client.send(CONTINUE);

    for (;;) {
      let read: Awaited<ReturnType<typeof wire.head>>;
      try {
        read = await wire.head();
        if (!read) break;
        const { head } = read;
        if (head.status >= 200 || head.status === 101) {
          return { type: 'response', head, framing: framingFor(request.head, head) };
        }
      } catch (error) {
        if (!(error instanceof HttpError)) throw error;
        const sent = client.noteInvalid(this.#server, read ? Buffer.concat([read.raw, parser.unread]) : parser.unread);
        return { type: 'failed', error: failure(`${this.#server} does not speak HTTP/1`, error, sent) };
      }
      if (takesInterim && !(answers100 && read.head.status === 100)) await client.send(interimHeadForClient(read.head));
    }

    if (reused && parser.offset === start && parser.unread.length === 0) return { type: 'dropped' };
    const sent = parser.unread.length > 0 ? client.noteInvalid(this.#server, parser.unread) : undefined;
    const cause = wire.error ?? new Error('it closed the connection');
    return { type: 'failed', error: failure(`no response from ${this.#server}`, cause, sent) };
  }

  /** Repeats what is safe to repeat. Otherwise the client sees what it would have seen of the server, and decides. */
  async #dropped({ wire }: Link): Promise<OwnEnding | undefined> {
    const { client, request } = this;
    const cause = wire.error ? causeOf(wire.error) : 'it closed the connection';
    const error = `no response from ${this.#server} on a kept connection: ${cause}`;
    wire.stream.destroy();
    if (this.#clientGaveUp || this.#current?.upload.fault) return this.#fail(error);
    if (request.framing === 0 && REPEATABLE.includes(request.head.method)) {
      client.recording?.note('retry', { error });
      return this.#attempt();
    }
    this.#log('-', 0, error);
    if (!wire.error) return client.close(error);
    await client.reset();
    return endingOf('server', wire.error);
  }

  #left(status: number | '-', size: number): OwnEnding {
    this.#log(status, size, 'the client left');
    return this.client.left();
  }

  async #fail(error: unknown, unreachable?: Unreachable): Promise<OwnEnding> {
    const { client, request } = this;
    const { head, path } = request;
    if (this.#clientGaveUp) return this.#left('-', 0);
    const isForUs = codeOf(error) === 'ELOOP' && !client.context.upstream.for(request.origin).label;
    const own = isForUs ? await client.context.page?.(head, path) : undefined;
    if (own?.status === 200) return client.answer(own, head.method);
    const fault = this.#current?.upload.fault;
    const status = fault?.status ?? statusFor(error);
    const reason = messageOf(fault ?? error);
    this.#log(status, 0, reason);
    noteUnreachable(client.recording, request.origin, unreachable);
    return client.answer(refusal(status, reason, unreachableHeaders(request.origin, unreachable)), head.method, reason);
  }

  async #switch({ link, upload }: Attempt, response: ResponseHead): Promise<OwnEnding> {
    const { client } = this;
    await upload.done;
    client.send(interimHeadForClient(response));
    this.#log(101, 0);
    client.stream.off('close', this.#abort);
    return forward(client.wire.release(), link.wire.release(), client.tap, { screen: client.screen });
  }

  /** Passes the response on. Gives `undefined` if the connection can take another request. */
  async #respond({ link, upload }: Attempt, response: ResponseHead, framing: Framing): Promise<OwnEnding | undefined> {
    const { client, request } = this;
    const { wire } = link;
    if (upload.state === 'sending' && response.status >= 300) {
      await atMost(REFUSAL_MS, Promise.race([upload.done, wire.whenEnded()]));
    }
    const dechunk = framing === 'chunked' && isHttp10(request.head);
    const endsWithClose = framing === 'close' || dechunk;
    const uploadIsRefused = upload.state !== 'sent' && (!keepsAlive(response) || wire.ended);
    const closing = endsWithClose || uploadIsRefused || !keepsAlive(request.head);

    wire.parser.expect(framing);
    const send = (bytes: Buffer) => {
      if (this.#clientSide.name !== 'open') this.#clientSide.timer.refresh();
      return client.send(bytes);
    };
    const head = headForClient(request.head, response, framing, closing);
    const relayed = await relayBody(wire, send, head, dechunk ? 'dechunked' : 'safe');
    if (!relayed.whole) return this.#cutOff(link, response, relayed, endsWithClose);

    this.#log(response.status, relayed.size, this.#remarkOn(link, response));
    if (client.stream.destroyed) return client.left();
    if (upload.state === 'sending' || wire.stream.writableLength > 0) {
      await this.#finishUpload({ link, upload }, closing && keepsAlive(response));
    }
    if (this.#clientLeft) return client.left();
    if (closing || client.stream.writableEnded || upload.state !== 'sent') return client.close(upload.fault?.message);
    if (keepsAlive(response) && !link.carrier?.oneShot && !wire.ended && wire.stream.writable) {
      this.#state = { name: 'kept' };
      this.links.keep(link);
    }
    return undefined;
  }

  /** What the log should say of a whole response, beyond its status. */
  #remarkOn({ wire, carrier }: Link, { status }: ResponseHead): string | undefined {
    const { client } = this;
    // A line end too many is a habit of old servers, and no news.
    if (wire.parser.unread.length > '\r\n'.length) {
      return `more bytes came behind the response. ${client.noteInvalid(this.#server, wire.parser.unread)}`;
    }
    const isOurLogin = status === 407 && carrier && !passesLogin(client.context);
    return isOurLogin
      ? `${client.context.upstream.label} wants a user and password, and ${option('via')} lacks the right ones`
      : undefined;
  }

  /** A server that has answered early may still want the rest, even if it ends its side. That end is passed on. */
  async #finishUpload({ link, upload }: Attempt, closing: boolean): Promise<void> {
    const { client } = this;
    const { wire } = link;
    const endClient = (): void => void client.stream.end();
    if (closing || wire.ended) endClient();
    else wire.onEnd = endClient;
    const delivered = upload.done.then(() => flushed(wire.stream));
    // While the server does not read, neither do we, and so we would not notice that the client has left.
    let seen = upload.passed;
    const watch = client.boundary.after(Math.min(STALLED_MS, client.context.headTimeout), () => {
      if (upload.passed === seen && wire.stream.writableLength > 0) wire.stream.destroy();
      seen = upload.passed;
      watch.refresh();
    });
    await untilWriteFails(wire.stream, delivered);
    clearTimeout(watch);
    wire.onEnd = undefined;
  }

  async #cutOff(
    { wire }: Link,
    { status }: ResponseHead,
    { size, fault }: Relayed,
    endsWithClose: boolean,
  ): Promise<OwnEnding> {
    const { client } = this;
    if (this.#clientGaveUp || this.#current?.upload.fault) return this.#left(status, size);
    const sent = fault && client.noteInvalid(this.#server, wire.parser.unread);
    const cause = fault ?? wire.error ?? new Error('the server closed the connection');
    const error = failure('the response was cut off', cause, sent).message;
    this.#log(status, size, error);
    // Where the end of the connection is the end of the body, only a reset tells the client that it is not whole.
    if (!wire.error && !endsWithClose) return client.close(error);
    await client.reset();
    return wire.error && !fault ? endingOf('server', wire.error) : { reason: 'error', error };
  }
}

/** Carries one request and its response. Gives how the connection ended, or `undefined` if it goes on. */
export function exchange(client: Client, links: Links, request: Request): Promise<OwnEnding | undefined> {
  return new Exchange(client, links, request).run();
}
