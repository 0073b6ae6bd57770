/** Fetches the streams of one HTTP/2 client that have no recording. They share one recorded connection to the server. */
import {
  type ClientHttp2Session,
  connect,
  constants,
  type IncomingHttpHeaders,
  type ServerHttp2Stream,
} from 'node:http2';
import type { Duplex } from 'node:stream';
import { formatEndpoint } from '../../../net/address.js';
import { bridged } from '../../../net/bridge.js';
import type { Screen } from '../../../proxy/forward.js';
import type { Origin } from '../../../proxy/http/context.js';
import { sendAll } from '../../inbox.js';
import { CARRIES_MASK, hasMaskedHead, screenFor } from '../fetch-guard.js';
import type { Session } from '../session.js';
import { fromNode } from './heads.js';

/** Passes on the rest of a request, and ends it. Gives the error with which `screen` has stopped that. */
async function passRest(stream: Duplex, far: Duplex, screen: Screen | undefined): Promise<Error | undefined> {
  try {
    for await (const piece of stream.readableEnded ? [] : stream.iterator({ destroyOnReturn: false })) {
      const refusal = screen?.(piece);
      if (refusal) return refusal;
      await sendAll(far, [piece]);
    }
    far.end();
  } catch {
    // The client has reset the stream, which is passed on when that closes.
  }
  return undefined;
}

export class Http2Fetcher {
  #server: Promise<ClientHttp2Session> | undefined;

  constructor(
    private readonly session: Session,
    private readonly origin: Origin,
  ) {}

  async #connect(): Promise<ClientHttp2Session> {
    const { origin, session } = this;
    const { context, recordMissing } = session.mock;
    const plain = await context.upstream.connect(origin);
    const stream = origin.tls ? await context.secure(plain, origin, ['h2']) : plain;
    const server = formatEndpoint(origin);
    const mode = origin.tls ? 'intercept' : 'tunnel';
    const recording = recordMissing?.({
      mode,
      client: session.peer,
      server,
      target: server,
      tls: origin.tls || undefined,
    });
    function read(data: Buffer): Buffer {
      recording?.write('input', data);
      return data;
    }
    const bridge = bridged(stream, { read, onWrite: (data) => recording?.write('output', data) });
    const client = connect(`${origin.tls ? 'https' : 'http'}://${origin.authority}`, {
      createConnection: () => bridge,
    });
    return client.on('error', () => {}).on('close', () => recording?.close({ reason: 'client-end' }));
  }

  /** `start` is what has been read of the request's body. It throws if the server cannot be reached, or is not to get the request. */
  async fetch(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, start: Buffer[]): Promise<void> {
    const screen = this.session.mock.matcher.index.isMasked ? screenFor() : undefined;
    if (screen && (hasMaskedHead(fromNode(headers)) || start.some(screen))) throw new Error(CARRIES_MASK);
    const known = await this.#server?.catch(() => undefined);
    if (this.#server && (!known || known.closed || known.destroyed)) this.#server = undefined;
    this.#server ??= this.#connect();
    const far = (await this.#server).request(headers, { endStream: stream.endAfterHeaders });
    let trailers: IncomingHttpHeaders = {};
    far.on('error', () => {}).on('trailers', (fields) => (trailers = fields));
    far.on('response', (fields, flags) => {
      const isAll = (flags & constants.NGHTTP2_FLAG_END_STREAM) !== 0;
      if (stream.destroyed) return;
      stream.respond(fields, { endStream: isAll, waitForTrailers: !isAll });
      if (!isAll) far.pipe(stream.once('wantTrailers', () => stream.sendTrailers(trailers)));
    });
    function passReset(): void {
      if (far.rstCode || !stream.headersSent) stream.close(far.rstCode || constants.NGHTTP2_INTERNAL_ERROR);
    }
    far.on('close', passReset);
    stream.on('close', () => far.close(stream.rstCode));
    if (stream.endAfterHeaders) return;
    for (const piece of start) far.write(piece);
    const refusal = await passRest(stream, far, screen);
    if (!refusal) return;
    far.unpipe().removeAllListeners('response').off('close', passReset).destroy(refusal);
    throw refusal;
  }

  close(): void {
    this.#server?.then((server) => server.close()).catch(() => {});
  }
}
