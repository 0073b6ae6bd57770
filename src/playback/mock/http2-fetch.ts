/** Fetches the streams of one HTTP/2 client that have no recording. They share one recorded connection to the server. */
import {
  type ClientHttp2Session,
  connect,
  constants,
  type IncomingHttpHeaders,
  type ServerHttp2Stream,
} from 'node:http2';
import { formatEndpoint } from '../../net/address.js';
import { bridged } from '../../net/bridge.js';
import type { Origin } from '../../proxy/http/context.js';
import type { Session } from './session.js';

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

  /** `start` is what has been read of the request's body. It throws if the server cannot be reached. */
  async fetch(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, start: Buffer[]): Promise<void> {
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
    far.on(
      'close',
      () => (far.rstCode || !stream.headersSent) && stream.close(far.rstCode || constants.NGHTTP2_INTERNAL_ERROR),
    );
    stream.on('close', () => far.close(stream.rstCode));
    if (stream.endAfterHeaders) return;
    for (const piece of start) far.write(piece);
    if (stream.readableEnded) far.end();
    else stream.pipe(far);
  }

  close(): void {
    this.#server?.then((server) => server.close()).catch(() => {});
  }
}
