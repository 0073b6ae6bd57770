import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { parseStatusLine, type ResponseHead } from '../../inspect/head.js';
import type { Carrier } from '../upstream/engine.js';
import type { Context, Origin } from './context.js';
import { Wire } from './wire.js';

/** A stream on which requests for one origin can be sent. */
export interface Link {
  key: string;
  wire: Wire<ResponseHead>;
  /** Set if it leads to another proxy, and not to the origin itself. */
  carrier: Carrier | undefined;
  reused: boolean;
}

/** How many idle links one client keeps. */
const MAX_IDLE = 8;

/**
 * Keeps a failed write from destroying the socket. A server that refuses an upload answers and closes, and its
 * answer must still be read.
 */
function outliveWriteErrors(stream: Duplex): Duplex {
  if (!(stream instanceof Socket)) return stream;
  const { _write, _writev } = stream;
  stream._write = (data, encoding, done) => _write.call(stream, data, encoding, () => done());
  stream._writev = (pieces, done) => _writev?.call(stream, pieces, () => done());
  return stream;
}

/** The upstream links of one client. They are not shared, since some servers tie a login to the connection. */
export class Links {
  readonly #idle = new Map<string, Link>();

  constructor(private readonly context: Context) {}

  #carrierFor({ tls }: Origin): Carrier | undefined {
    const { carrier, carriesOnlyHttp } = this.context.upstream;
    return !tls || carriesOnlyHttp ? carrier : undefined;
  }

  #keyOf(origin: Origin): string {
    return this.#carrierFor(origin) ? 'carrier' : `${origin.tls} ${origin.port} ${origin.host}`;
  }

  /** An idle link that is still good, if there is one. */
  reuse(origin: Origin): Link | undefined {
    const link = this.#idle.get(this.#keyOf(origin));
    if (!link) return undefined;
    this.#idle.delete(link.key);
    if (!link.wire.ended && link.wire.parser.unread.length === 0) return link;
    link.wire.stream.destroy();
    return undefined;
  }

  async open(origin: Origin): Promise<Link> {
    const { upstream, secure } = this.context;
    const carrier = this.#carrierFor(origin);
    let stream = await (carrier ? carrier.open() : upstream.connect(origin));
    if (origin.tls && !carrier) stream = await secure(stream, origin, ['http/1.1']);
    const wire = new Wire(outliveWriteErrors(stream), parseStatusLine, false);
    return { key: this.#keyOf(origin), wire, carrier, reused: false };
  }

  keep(link: Link): void {
    link.reused = true;
    link.wire.onEnd = () => link.wire.stream.destroy();
    this.#idle.set(link.key, link);
    if (this.#idle.size <= MAX_IDLE) return;
    const [oldest] = this.#idle.values();
    oldest?.wire.stream.destroy();
    this.#idle.delete(oldest?.key ?? '');
  }

  close(): void {
    for (const { wire } of this.#idle.values()) wire.stream.destroy();
    this.#idle.clear();
  }
}
