import type { Duplex } from 'node:stream';
import type { Opening, OwnEnding } from '../../capture/format.js';
import type { Recording } from '../../capture/recording.js';
import type { Boundary } from '../../net/boundary.js';
import { whatWasSent } from '../../net/causes.js';
import { type Answer, serializeAnswer } from '../../net/hop.js';
import { atMost, drainOf, flushed, linger, reset } from '../../net/streams.js';
import type { Route } from '../../net/target.js';
import { Wire } from '../../net/wire.js';
import type { RequestHead } from '../../protocols/heads.js';
import { parseRequestLine } from '../../protocols/http1/head.js';
import { endingOf, LAST_WORDS_MS, type Screen, type Tap } from '../forward.js';
import { withoutCredentials } from './auth.js';
import type { Context } from './context.js';

const MAX_INVALID = 4096;
export const UNRECORDED: Tap = { write: () => true, drained: async () => {}, disconnect() {} };

/** The client's end of an HTTP connection, and the recording of what it sends and receives. */
export class Client {
  readonly wire: Wire<RequestHead>;
  /** For what it sends once the protocol has been switched. */
  screen: Screen | undefined;
  #route: Route = 'usual';

  constructor(
    readonly context: Context,
    readonly boundary: Boundary,
    readonly stream: Duplex,
    readonly peer: string,
    public recording?: Recording,
    /** Set where requests go on in heads of our own, so that any doubt about one must be refused. */
    readonly isStrict = true,
  ) {
    this.wire = new Wire(stream, parseRequestLine, isStrict);
  }

  get tap(): Tap {
    return this.recording ?? UNRECORDED;
  }

  /** Starts the recording, unless there is one. It waits for the first request, which says who the server is. */
  record(opening: Omit<Opening, 'client'>): void {
    if (this.#route === 'pass') return;
    const own = this.#route === 'own' || undefined;
    this.recording ??= this.context.record?.({ via: this.context.upstream.label, ...opening, own, client: this.peer });
  }

  /** Gets ready for a request that goes by `route`. One recording holds only requests that go alike. */
  follow(route: Route = 'usual'): void {
    const kind = route === 'vacant' ? 'usual' : route;
    if (kind === this.#route) return;
    this.#route = kind;
    this.recording?.close({ reason: 'client-end' });
    this.recording = undefined;
  }

  /** Records a head, or bytes that may hold one. */
  heardHead(raw: Buffer): void {
    this.tap.write('output', this.context.guard ? withoutCredentials(raw) : raw);
  }

  /** Records bytes of `server` that are no valid HTTP, and so never reach the client. Gives a sentence on their start. */
  noteInvalid(server: string, bytes: Buffer): string {
    const kept = bytes.toString('latin1', 0, MAX_INVALID);
    this.recording?.note('invalid-response', { server, size: bytes.length, bytes: kept });
    return whatWasSent(bytes);
  }

  /** Sends and records. Gives a promise if the client or the recording needs time. */
  readonly send = (bytes: Buffer): Promise<unknown> | undefined => {
    if (this.stream.destroyed) return undefined;
    const room = this.tap.write('input', bytes);
    if (this.stream.write(bytes) && room) return undefined;
    return Promise.all([drainOf(this.stream), room || this.tap.drained()]);
  };

  /** Records what was received and not used, and stops reading. */
  #keepRest(): void {
    this.record({ mode: 'http', server: '' });
    this.heardHead(this.wire.parser.takeUnread());
    this.wire.release();
  }

  /** Sends an answer of our own, and closes. */
  answer(answer: Answer, method?: string, error?: string): OwnEnding {
    this.#keepRest();
    this.send(serializeAnswer(answer, method));
    return this.close(error);
  }

  /** Closes from our side, once all is sent. */
  close(error?: string): OwnEnding {
    this.#keepRest();
    this.tap.disconnect('server');
    linger(this.stream);
    return error ? { reason: 'error', error } : { reason: 'server-end' };
  }

  /** Resets from our side, once all is sent or the client has had its time to take it. */
  async reset(): Promise<void> {
    this.#keepRest();
    this.tap.disconnect('server');
    await atMost(LAST_WORDS_MS, flushed(this.stream));
    reset(this.stream);
  }

  /** Closes after the client has gone. */
  left(): OwnEnding {
    const { error } = this.wire;
    this.#keepRest();
    this.tap.disconnect('client');
    linger(this.stream);
    return error ? endingOf('client', error) : { reason: 'client-end' };
  }
}
