import type { Ending } from '../../capture/format.js';
import { codedError, codeOf, messageOf } from '../../fs/errors.js';
import {
  type Framing,
  HttpError,
  headerValues,
  type RequestHead,
  type ResponseHead,
  responseFraming,
  serializeHead,
} from '../../inspect/head.js';
import { formatEndpoint } from '../address.js';
import { causeOf, failure } from '../causes.js';
import { endingOf, forward } from '../forward.js';
import { drainOf, reset } from '../streams.js';
import { noteAddress } from '../upstream/engine.js';
import type { Client } from './client.js';
import { logOutcome, type Origin } from './context.js';
import { endToEnd, keepsAlive, refusal, upgrades } from './hop.js';
import type { Link, Links } from './links.js';
import { relayBody } from './wire.js';

/** A request whose head has been read, and where it is to go. */
export interface Request {
  head: RequestHead;
  framing: Framing;
  origin: Origin;
  /** The target without scheme and host, as it was written. */
  path: string;
}

/** Requests that may be sent again if a kept connection turns out to be dead. */
const REPEATABLE = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];
/** A client that has ended its side may still be waiting. After this long, the server is told of that end. */
const HALF_CLOSE_MS = 5000;

export const statusFor = (error: unknown): number =>
  codeOf(error) === 'ETIMEDOUT' ? 504 : codeOf(error) === 'ELOOP' ? 508 : 502;
export const urlOf = ({ origin, path }: Request): string =>
  `${origin.tls ? 'https' : 'http'}://${origin.authority}${path}`;

function outgoingHead(request: Request, { carrier }: Link): Buffer {
  const { head, origin, path } = request;
  const headers = endToEnd(head, upgrades(head));
  if (headerValues(head, 'host').length === 0) headers.unshift(['Host', origin.authority]);
  if (carrier) headers.push(...carrier.headers);
  return serializeHead({ ...head, target: carrier ? urlOf(request) : path, headers });
}

/** One request on its way to the server, and the response on its way back. */
class Exchange {
  readonly #began = Date.now();
  #link: Link | undefined;
  #upload: Promise<void> | undefined;
  #uploaded = false;
  /** What is wrong with the client's body. */
  #fault: unknown;
  #continued = false;
  #endPassedOn = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly client: Client,
    private readonly links: Links,
    private readonly request: Request,
  ) {}

  async run(): Promise<Ending | undefined> {
    const { client } = this;
    client.wire.onEnd = this.#clientEnded;
    client.stream.on('close', this.#abort);
    try {
      let response: ResponseHead;
      let framing: Framing;
      try {
        response = await this.#ask();
        framing = responseFraming(response, this.request.head.method);
      } catch (error) {
        return this.#fail(error);
      }
      return await (response.status === 101 ? this.#switch(response) : this.#respond(response, framing));
    } finally {
      clearTimeout(this.#timer);
      client.wire.onEnd = undefined;
      client.stream.off('close', this.#abort);
      this.#abort();
    }
  }

  readonly #abort = (): void => void this.#link?.wire.stream.destroy();

  readonly #clientEnded = (): void => {
    if (this.client.context.keepsHalfOpen && !upgrades(this.request.head)) return;
    if (this.#uploaded && this.client.wire.parser.unread.length === 0) this.client.tap.disconnect('client');
    this.#timer ??= setTimeout(() => {
      const stream = this.#link?.wire.stream;
      this.#endPassedOn = true;
      // A link that was ended with its request can tell of it only by closing.
      if (stream?.writableEnded) stream.destroy(new Error('the client left'));
      else stream?.end();
    }, HALF_CLOSE_MS);
  };

  #log(status: number | '-', size: number, error?: string): void {
    const { client, request } = this;
    if (!client.context.onLog) return;
    logOutcome(client.context, client.recording, {
      method: request.head.method,
      url: urlOf(request),
      status,
      size,
      began: this.#began,
      error,
    });
  }

  async #send(link: Link): Promise<void> {
    const { client, request } = this;
    const { stream } = link.wire;
    let head: Buffer | undefined = outgoingHead(request, link);
    const send = (bytes: Buffer): Promise<unknown> | undefined => {
      const room = client.tap.write('output', bytes.subarray(head?.length ?? 0));
      head = undefined;
      if ((stream.destroyed || stream.write(bytes)) && room) return undefined;
      return Promise.all([drainOf(stream), room || client.tap.drained()]);
    };
    try {
      if (request.framing === 0) stream.write(head);
      else if (!(await relayBody(client.wire, send, head)).whole) {
        throw new Error('the client left before its request was whole');
      }
      this.#uploaded = true;
      if (link.carrier?.oneShot && !upgrades(request.head)) stream.end();
    } catch (error) {
      this.#fault = error;
      stream.destroy();
    }
  }

  /** Sends the request, passes on interim responses, and gives the head of the final one. */
  async #ask(): Promise<ResponseHead> {
    const { client, links, request } = this;
    const link = links.reuse(request.origin) ?? (await links.open(request.origin));
    const server = (): string => formatEndpoint(request.origin);
    const { wire } = link;
    this.#link = link;
    wire.onEnd = undefined;
    if (client.stream.destroyed) throw new Error('the client left');
    if (client.wire.ended) this.#clientEnded();
    if (!link.reused && client.recording) noteAddress(client.recording, client.context.upstream, wire.stream, server());
    const start = wire.parser.offset;
    this.#upload = this.#send(link);
    for (;;) {
      const head = (
        await wire.head().catch((error) => Promise.reject(failure(`${server()} does not speak HTTP/1`, error)))
      )?.head;
      if (head && (head.status >= 200 || head.status === 101)) return head;
      if (!head) break;
      this.#continued ||= head.status === 100;
      if (request.head.version !== 'HTTP/1.0') {
        await client.send(serializeHead({ ...head, headers: endToEnd(head, false) }));
      }
    }
    wire.stream.destroy();
    const silent = wire.parser.offset === start && wire.parser.unread.length === 0;
    if (
      link.reused &&
      silent &&
      !this.#endPassedOn &&
      request.framing === 0 &&
      REPEATABLE.includes(request.head.method)
    ) {
      return this.#ask();
    }
    throw failure(`no response from ${server()}`, wire.error ?? codedError('ECONNRESET', 'it closed the connection'));
  }

  async #fail(error: unknown): Promise<Ending> {
    const { client, request } = this;
    const { head, path } = request;
    const fault = this.#fault;
    if (client.stream.destroyed || this.#endPassedOn || (fault && !(fault instanceof HttpError))) {
      this.#log('-', 0, 'the client left');
      return client.left();
    }
    const own =
      codeOf(error) === 'ELOOP' && !client.context.upstream.label ? await client.context.page?.(head, path) : undefined;
    if (own?.status === 200) return client.answer(own, head.method);
    const [status, reason] =
      fault instanceof HttpError ? [fault.status, fault.message] : [statusFor(error), messageOf(error)];
    this.#log(status, 0, reason);
    return client.answer(refusal(status, reason), head.method, reason);
  }

  async #switch(response: ResponseHead): Promise<Ending> {
    const { client } = this;
    await this.#upload;
    client.send(serializeHead({ ...response, headers: endToEnd(response, true) }));
    this.#log(101, 0);
    client.stream.off('close', this.#abort);
    return forward(client.wire.release(), (this.#link as Link).wire.release(), client.tap);
  }

  /** Passes the response on. Gives `undefined` if the connection can take another request. */
  async #respond(response: ResponseHead, framing: Framing): Promise<Ending | undefined> {
    const { client, request } = this;
    const link = this.#link as Link;
    // After a refusal, or an Expect that went unanswered, nobody can know whether the rest of the body will come.
    const unanswered = !this.#continued && headerValues(request.head, 'expect').length > 0;
    const doubtful = !this.#uploaded && (response.status >= 300 || unanswered);
    const closing = doubtful || framing === 'close' || !keepsAlive(request.head);
    const chunked = framing === 'chunked';
    const headers = endToEnd(response, false).filter(([name]) => !chunked || name.toLowerCase() !== 'content-length');
    if (closing) headers.push(['Connection', 'close']);
    else if (request.head.version === 'HTTP/1.0' || response.version === 'HTTP/1.0') {
      headers.push(['Connection', 'keep-alive']);
    }

    link.wire.parser.expect(framing);
    const send = (bytes: Buffer) => {
      this.#timer?.refresh();
      return client.send(bytes);
    };
    const { size, whole } = await relayBody(link.wire, send, serializeHead({ ...response, headers })).catch((error) => {
      link.wire.stop(error);
      return { size: 0, whole: false };
    });
    if (client.stream.destroyed || this.#fault || (this.#endPassedOn && !whole)) {
      this.#log(response.status, size, whole ? undefined : 'the client left');
      return client.left();
    }
    this.#log(
      response.status,
      size,
      whole ? undefined : `the response was cut off${link.wire.error ? `: ${causeOf(link.wire.error)}` : ''}`,
    );
    if (!whole) {
      if (!link.wire.error || link.wire.error instanceof HttpError) return client.close('the response was cut off');
      client.tap.disconnect('server');
      reset(client.stream);
      return endingOf('server', link.wire.error);
    }
    if (closing) return client.close();
    if (!this.#uploaded) await this.#upload;
    if (this.#fault) return client.close(messageOf(this.#fault));
    if (keepsAlive(response) && !link.carrier?.oneShot && !link.wire.ended && link.wire.stream.writable) {
      this.#link = undefined;
      this.links.keep(link);
    }
    return undefined;
  }
}

/** Carries one request and its response. Gives how the connection ended, or `undefined` if it goes on. */
export function exchange(client: Client, links: Links, request: Request): Promise<Ending | undefined> {
  return new Exchange(client, links, request).run();
}
