/**
 * Inside a decrypted tunnel, client and server take each other for their next hop. So each request goes on exactly as it
 * was written, without waiting for the answer before it, and we give no answer of our own. At anything but a request,
 * the client's side is handed over to be forwarded as bytes, as the server's is all along.
 */
import type { Duplex } from 'node:stream';
import type { OwnEnding } from '../../capture/format.js';
import { drainOf } from '../../net/streams.js';
import { relayBody, type Sink } from '../../net/wire.js';
import type { RequestHead } from '../../protocols/heads.js';
import { mayBeRequest } from '../../protocols/http1/decoder.js';
import type { Tap } from '../forward.js';
import type { Client } from './client.js';

/** What may be the start of a head is held this long at most, since it may also be all that another protocol has to say. */
const PARTIAL_HEAD_MS = 20;
/** Stands for the end of the requests. The forwarding knows how the connection really ends. */
const HANDED_OVER: OwnEnding = { reason: 'client-end' };

export class VerbatimForwarder {
  constructor(
    private readonly server: Duplex,
    private readonly tap: Tap,
  ) {}

  async nextHead({ wire, boundary }: Client): Promise<{ head: RequestHead; raw: Buffer } | undefined> {
    let timer: NodeJS.Timeout | undefined;
    try {
      do {
        const token = wire.parser.next();
        if (token?.type === 'head') return token;
        if (wire.parser.unread.length === 0) continue;
        if (!mayBeRequest(wire.parser.unread)) return undefined;
        timer ??= boundary.after(PARTIAL_HEAD_MS, wire.stop);
      } while (await wire.more());
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  readonly #write: Sink = (bytes) => {
    const { server, tap } = this;
    const room = tap.write('output', bytes);
    if ((server.destroyed || server.write(bytes)) && room) return undefined;
    return Promise.all([drainOf(server), room || tap.drained()]);
  };

  async send(client: Client, { raw }: { raw: Buffer }): Promise<OwnEnding | undefined> {
    const { whole } = await relayBody(client.wire, this.#write, raw, 'verbatim');
    return whole ? undefined : this.handOver(client);
  }

  /** `unsent` are bytes that were read and not passed on. */
  handOver({ wire }: Client, unsent?: Buffer): OwnEnding {
    if (unsent) wire.parser.putBack(unsent);
    wire.release();
    return HANDED_OVER;
  }
}
