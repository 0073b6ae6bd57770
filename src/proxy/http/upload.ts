import { drainOf } from '../../net/streams.js';
import { relayBody } from '../../net/wire.js';
import type { Framing } from '../../protocols/heads.js';
import type { HttpError } from '../../protocols/http1/head.js';
import type { Client } from './client.js';
import type { Link } from './links.js';

/** A request on its way to the server, which may go on while the response comes back. */
export class Upload {
  /** It is `abandoned` if the client left before the body was whole, and `malformed` if `fault` is set. */
  state: 'sending' | 'sent' | 'abandoned' | 'malformed' = 'sending';
  fault: HttpError | undefined;
  /** How many bytes of a request with a body have been handed to the link. */
  passed = 0;
  /** Waits for the end of `sending`. It never rejects. */
  readonly done: Promise<void>;

  /** With `endsLink`, the link is ended behind the request. */
  constructor(
    private readonly client: Client,
    private readonly link: Link,
    request: { head: Buffer; framing: Framing; endsLink: boolean },
  ) {
    const { stream } = link.wire;
    this.done = client.boundary.run(async () => {
      if (request.framing === 0) stream.write(request.head);
      this.state = request.framing === 0 ? 'sent' : await this.#sendWithBody(request.head);
      if (this.state !== 'sent') stream.destroy();
      else if (request.endsLink) stream.end();
    });
  }

  async #sendWithBody(head: Buffer): Promise<Upload['state']> {
    const { client } = this;
    const { stream } = this.link.wire;
    // The head is recorded already, as the client wrote it.
    let recordFrom = head.length;
    const send = (bytes: Buffer): Promise<unknown> | undefined => {
      const room = client.tap.write('output', bytes.subarray(recordFrom));
      recordFrom = 0;
      this.passed += bytes.length;
      if ((stream.destroyed || stream.write(bytes)) && room) return undefined;
      return Promise.all([drainOf(stream), room || client.tap.drained()]);
    };
    const { whole, fault } = await relayBody(client.wire, send, head);
    this.fault = fault;
    if (fault) return 'malformed';
    return whole ? 'sent' : 'abandoned';
  }
}
